export { insertShapes } from "./shape.js";
