// A Table carries a Header, so the class lives in the row above this one.
export { Header } from "../array/header.js";
