export type { Notice } from "./notices.js";
export { insertShapes } from "./shape.js";
export { Whiteboard, type WhiteboardProps } from "./whiteboard.js";
