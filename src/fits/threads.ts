// Hands the reading of large images to the kernels, which share it among the threads.
import { readStoredFloats } from "../kernels/decode.js";
import { useThreads } from "./floats.js";

useThreads((path, { position, bitpix, scaling, target }) =>
  readStoredFloats({ path, offset: position, bitpix, ...scaling }, target),
);
