export { type Drawing, readDrawing } from "./drawing.js";
export type { Notice } from "./notices.js";
export { type PastBoard, pastBoard } from "./past/past-board.js";
export { type HandedBackShapes, handedBackShapes } from "./put-back.js";
export { insertShapes } from "./shape.js";
export { Whiteboard, type WhiteboardProps } from "./whiteboard.js";
export { writeDrawing } from "./write-drawing.js";
