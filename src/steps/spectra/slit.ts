import { copyOf, floats } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import { alongX } from "../../science/spectra/orientation.js";
import { rowOffsets, seatTilt } from "../../science/spectra/seams.js";
import { type Slit, shotNoiseOf } from "../../science/spectra/slit.js";
import { tiltMap } from "../../science/spectra/wavelength/index.js";
import { efficiencyOf } from "../detector/efficiency.js";
import { seatsOf } from "../detector/mosaic.js";
import type { StepContext } from "../step.js";
import { arcFor, onlyExtension, type WavelengthCalibration } from "./wavecal.js";

/** A calibrated frame as the spectral algorithms take it, with its arc. */
export function slitOf(
  frame: Dataset,
  context: StepContext,
): { slit: Slit; calibration: WavelengthCalibration; arc: Dataset } {
  const { arc, calibration: whole, firstRow } = arcFor(frame, context);
  const { axis } = whole;
  const extension = onlyExtension(frame);
  const planes = alongX(extension.planes(), axis);
  const { width, height } = planes;
  const rows = [Math.max(0, whole.rows[0] - firstRow), Math.min(height, whole.rows[1] - firstRow)] as const;
  const calibration = { ...whole, rows };
  const flat = frame.phu.has("FLATIM") ? context.calibration("flat", frame) : undefined;
  if (flat && flat.phu.has("QECORR") !== frame.phu.has("QECORR"))
    throw new InputError(
      `${frame.path}: only one of it and ${flat.filename} went through QECorrect. Treat both alike.`,
    );

  const efficiency = frame.phu.has("QECORR") ? efficiencyOf(frame, calibration) : undefined;
  const response = flat && alongX(onlyExtension(flat).planes(), axis).data;
  const perElectron = shotNoiseOf(width, height, response, efficiency);
  const mask = flat
    ? planes.mask
    : copyOf(planes.mask)
        .fill(DQ.unilluminated, 0, (rows[0] + 2) * width)
        .fill(DQ.unilluminated, (rows[1] - 2) * width);
  const tilt = calibration.tilt
    ? tiltMap(calibration.tilt, width, firstRow + height).subarray(firstRow * width)
    : floats(width * height).map((_, i) => i % width);
  const seats = seatsOf(extension);
  if (seats.length > 0 && axis !== "x")
    throw new InputError(
      `${frame.path}: its chips lie side by side along the slit. Use --set mosaicDetectors:resample=true.`,
    );
  const joined =
    seats.length > 0 ? { tilt: seatTilt(tilt, seats, width), rowOffsets: rowOffsets(seats, width, height) } : { tilt };
  return { slit: { ...planes, mask, perElectron, ...joined }, calibration, arc };
}
