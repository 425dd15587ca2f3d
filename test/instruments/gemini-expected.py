# What the observatory's published rules and tables imply for each file, worked out with astropy and none of our code.
# Run through `python` in test/support: args are the folder of tables, then the files.
import csv, re, warnings
from astropy.time import Time

warnings.simplefilter("ignore")
table = lambda name: list(csv.DictReader(open(f"{args[0]}/{name}.tsv"), delimiter="\t"))
AMPLIFIERS, WELLS, GNIRS = table("gmos_amplifiers"), table("gmos_full_well"), table("gnirs_detector")
SCALES = {"9273-16-03": 0.0727, "10031-23-05": 0.07288, "BI13-20": 0.0807, "2037-06-03": 0.073, "BI5-36": 0.08}


def headers(path):
    if not path.endswith(".header"):
        return [hdu.header for hdu in fits.open(path)]
    parts = re.split(r"^(?=SIMPLE  =|XTENSION=)", open(path, encoding="latin1").read(), flags=re.M)
    cards = [[line for line in part.split("\n") if line[8:9] == "="] for part in parts if part.startswith(("SIMPLE", "XTENSION"))]
    return [fits.Header.fromstring("\n".join(lines), sep="\n") for lines in cards]


def tags(h):
    get = lambda key: h.get(key, "")
    has = lambda *keys: any(key in h for key in keys)
    name, kind, lamp = get("INSTRUME").split("-")[0], get("OBSTYPE"), get("GCALLAMP")
    celestial = {get("FRAME"), get("TRKFRAME")} & {"FK5", "APPT"}
    still = get("RATRACK") == 0 and get("DECTRACK") == 0
    bpm = has("BPMASK", "PROCBPM")
    science = kind == "OBJECT" and has("PROCSCI", "GMOSAIC")
    processed = bpm or science or has("PROCBIAS", "PROCDARK", "PROCFLAT", "PROCARC", "PROCFRNG", "GBIAS", "GIFLAT", "GIFRINGE")
    lit = not bpm and kind not in ("BIAS", "DARK")
    image = {"GMOS": get("GRATING") == "MIRROR", "NIRI": "grism" not in get("FILTER3"), "GNIRS": get("ACQMIR") == "In"}[name]
    spect = get("ACQMIR") == "Out" if name == "GNIRS" else not image
    shuttered = name != "GMOS" and not processed and (lamp in ("IRhigh", "IRlow") or lamp.startswith("QH"))
    mask = get("MASKNAME") if name == "GMOS" and kind != "BIAS" else None
    holds = {
        name: True,
        "INFRARED": name != "GMOS",
        "GEMINI": "gemini" in (get("OBSERVAT") + get("TELESCOP")).lower(),
        "NORTH": get("OBSERVAT").lower() == "gemini-north",
        "SOUTH": get("OBSERVAT").lower() == "gemini-south",
        "RAW": not has("GEM-TLM"),
        "PREPARED" if any("PREPAR" in key for key in h) else "UNPREPARED": True,
        "ACQUISITION": get("OBSCLASS") in ("acq", "acqCal"),
        "SIDEREAL" if still else "NON_SIDEREAL": celestial,
        "AZEL_TARGET": get("FRAME") == "AZEL_TOPO",
        "AT_ZENITH": get("FRAME") == "AZEL_TOPO" and get("AIRMASS") == 1,
        "GCALFLAT FLAT CAL": not bpm and (lamp == "IRhigh" or lamp.startswith("QH")),
        "LAMPON GCAL_IR_ON": shuttered and get("GCALSHUT") == "OPEN",
        "LAMPOFF GCAL_IR_OFF": (shuttered or lamp == "No Value") and get("GCALSHUT") == "CLOSED",
        "OVERSCAN_SUBTRACTED": has("SUBOVER"),
        "OVERSCAN_TRIMMED": has("TRIMOVER"),
        "PROCESSED": processed,
        "PROCESSED_SCIENCE": science,
        "BPM CAL": bpm,
        "FRINGE CAL": has("GIFRINGE", "PROCFRNG"),
        "MASK": kind == "MASK",
        **{f"{each} CAL": kind == each for each in ("BIAS", "DARK", "ARC", "FLAT")},
        "IMAGE": lit and image,
        "SPECT": lit and spect,
        "THRUSLIT": lit and image and (get("MASKTYP") not in (0, "") or (name == "GNIRS" and "Acq" not in get("SLIT"))),
        "TWILIGHT CAL " + ("FLAT" if image else "SLITILLUM"): get("OBJECT") == "Twilight",
        "NODANDSHUFFLE": has("NODPIX"),
        "LS": mask and get("MASKTYP") == 1 and mask.endswith("arcsec"),
        "MOS": mask and get("MASKTYP") == 1 and not re.search("arcsec$|^focus|^IFU", mask),
        "IFU " + {"IFU-2": "TWOSLIT", "IFU-R": "ONESLIT_RED", "IFU-B": "ONESLIT_BLUE"}.get(mask, ""): mask and get("MASKTYP") == -1,
    }
    return sorted({tag for names, true in holds.items() if true for tag in names.split()})


def gmos(h, images, day):
    x, y = map(int, images[0]["CCDSUM"].split())
    found = dict(detector_x_bin=x, detector_y_bin=y, pixel_scale=y * next(v for k, v in SCALES.items() if k in h["DETID"]))
    found["read_speed_setting"] = speed = "slow" if h["AMPINTEG"] > (8000 if "S10892" in h["DETTYPE"] else 2000) else "fast"
    found["focal_plane_mask"] = h["MASKNAME"].replace("None", "Imaging")
    found["disperser"] = h["GRATING"]
    found["central_wavelength"] = (h.get("CENTWAVE") or h["GRWLEN"]) / 1e9 or None
    if "GEM-TLM" in h or "PROCBPM" in h:
        return found
    found["gain_setting"] = setting = "low" if images[0]["GAIN"] < 3 else "high"
    rows = [
        next(r for r in AMPLIFIERS if (r["ampname"], r["read_speed"], r["gain_setting"]) == (image["AMPNAME"], speed, setting)
             and r["from_date"] <= day < (r["before_date"] or "9"))
        for image in images
    ]
    wells = {r["ampname"]: float(r["full_well_e"]) for r in WELLS if r["DETECTOR"] == h["DETECTOR"] and x * y <= 2}
    limits = [min(65535, wells.get(r["ampname"], 1e9) * x * y / float(r["gain_e_per_adu"]) + float(r["bias_adu"])) for r in rows]
    keys = dict(array_name="AMPNAME", data_section="DATASEC", overscan_section="BIASSEC", detector_section="DETSEC", array_section="CCDSEC")
    return dict(found, gain=[float(r["gain_e_per_adu"]) for r in rows], read_noise=[float(r["read_noise_e"]) for r in rows],
                saturation_level=limits, non_linear_level=limits, **{name: [image[key] for image in images] for name, key in keys.items()})


def niri(h, coadds):
    mode, noise = {(16, 16): ("Low", 12.3), (1, 16): ("Medium", 35), (1, 1): ("High", 70)}[h["LNRS"], h["NDAVGS"]]
    deep = abs(h["A_VDDUC"] - float(h["A_VDET"]) + 0.87) < 0.05
    full = (280000 if deep else 200000) * coadds / 12.3
    found = dict(read_mode=mode + " Background", well_depth_setting="Deep" if deep else "Shallow", focal_plane_mask=h["FPMASK"], camera=h["CAMERA"])
    if "GEM-TLM" in h:
        return found
    return dict(found, gain=[12.3], read_noise=[noise * coadds**0.5], saturation_level=[full], non_linear_level=[0.7 * full])


def gnirs(h, coadds):
    mode = {(1, 1): "Very Bright", (1, 16): "Bright", (16, 16): "Faint", (32, 16): "Very Faint"}[h["LNRS"], h["NDAVGS"]] + " Objects"
    well = "Deep" if abs(abs(h["DETBIAS"]) - 0.6) < 0.1 else "Shallow"
    row = next(r for r in GNIRS if (r["array"], r["read_mode"], r["well"]) == (h["ARRAYID"], mode, well))
    full = float(row["well_e"]) * coadds / 13.5
    return dict(read_mode=mode, well_depth_setting=well, gain=[13.5], read_noise=[float(row["read_noise_e"]) * coadds**0.5],
                saturation_level=[full], non_linear_level=[float(row["linear_fraction"]) * full],
                pixel_scale={"ShortBlue": 0.1517, "LongBlue": 0.05071}[h["CAMERA"].split("_")[0]])


def descriptors(h, images):
    coadds = h.get("COADDS", 1)
    clock = next(h[key] for key in ("UT", "TIME-OBS") if ":" in h[key])
    start = Time(f"{h['DATE-OBS']}T{clock}")
    keys = dict(object="OBJECT", data_label="DATALAB", observation_id="OBSID", program_id="GEMPRGID", observation_type="OBSTYPE",
                observation_class="OBSCLASS", elevation="ELEVATIO", azimuth="AZIMUTH", cass_rotator_pa="CRPA", local_time="LT",
                telescope_x_offset="XOFFSET", telescope_y_offset="YOFFSET", instrument="INSTRUME")
    found = {name: None if h.get(key) in (-9999, "No Value", "") else h.get(key) for name, key in keys.items()}
    found.update(coadds=coadds, ut_datetime=start.isot, is_ao=h.get("AOFOLD") == "IN", airmass=h["AIRMASS"] if h["AIRMASS"] >= 1 else None,
                 exposure_time=h["EXPTIME"] * (1 if any("PREPAR" in key for key in h) else coadds))
    if h["INSTRUME"] == "NIRI":
        return dict(found, **niri(h, coadds))
    found["filter_name"] = f"{h['FILTER1']}&{h['FILTER2']}"
    return dict(found, **(gnirs(h, coadds) if h["INSTRUME"] == "GNIRS" else gmos(h, images, start.isot[:10])))


result = {}
for path in args[1:]:
    phu, *rest = headers(path)
    images = [each for each in rest if each["XTENSION"] == "IMAGE" and each.get("EXTNAME", "SCI") == "SCI"]
    result[path] = dict(tags=tags(phu), descriptors=descriptors(phu, images) if images else {})
