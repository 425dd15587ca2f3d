export * from "../array/card.js";
