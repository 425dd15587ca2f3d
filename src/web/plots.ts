import { renderPlot } from "../report/plot.js";
import type { Plot } from "../steps/step.js";

const STYLE =
  "svg{font:11px system-ui,sans-serif}text{fill:#4a5263}.title{fill:#1c2230;font-size:13px}" +
  ".grid{stroke:#dde1e8}.frame{fill:none;stroke:#5b6475}";

/** One of the report's plots, as a picture that stands alone. */
export function plotPicture(plot: Plot): string {
  return renderPlot(plot)
    .text.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ')
    .replace(/<\/svg>$/, `<style>${STYLE}</style></svg>`);
}
