import { render } from "preact";
import "uplot/dist/uPlot.min.css";
import { App } from "./app.js";
import "./style/theme.css";
import "./style/controls.css";
import "./style/layout.css";
import "./style/tables.css";
import "./style/pictures.css";

render(<App />, document.body);
