import type { Header } from "../../fits/header.js";
import { findCelestialAxes } from "./axes.js";
import { indices } from "./matrix.js";

/** The header with every axis but longitude and latitude made a plain pixel count, which no reader can fault. */
export function skyOnly(header: Header): Header {
  const sky = findCelestialAxes(indices(9).map((axis) => header.text(`CTYPE${axis + 1}`)?.split("-")[0] ?? ""));
  if (!sky) return header;
  return header.filter(({ keyword }) => {
    const match = /^(?:(?:CTYPE|CUNIT|CRVAL|CDELT)(\d)|(?:CD|PC|PV)(\d)_\d+|(?:CD|PC)00(\d)00\d)$/.exec(keyword);
    return match ? sky.includes(Number(match[1] ?? match[2] ?? match[3]) - 1) : keyword !== "DC-FLAG";
  });
}
