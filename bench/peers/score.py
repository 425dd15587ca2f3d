"""score.py stack|cosmics FILES...: how near each result is to the truth, as JSON."""
import json
import sys

import numpy as np
from astropy.io import fits

truth = np.load("truth.npz")


def stack(path):
    residual = (fits.getdata(path) - truth["scene"]) / truth["sigma"]
    return {"rms": float(np.sqrt(np.mean(residual**2)))}


def cosmics(path):
    flagged = fits.getdata(path, "DQ") & 8 > 0
    strength = truth["hits"] / truth["sigma"]
    return {
        "recall": float(flagged[strength > 3].mean()),
        "strongRecall": float(flagged[strength > 10].mean()),
        "falsePositives": int((flagged & (strength == 0)).sum()),
    }


print(json.dumps([{"stack": stack, "cosmics": cosmics}[sys.argv[1]](path) for path in sys.argv[2:]]))
