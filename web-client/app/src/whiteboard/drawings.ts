// Excalidraw's files. A page that has no whiteboard imports this on demand, since it is 1 MB.

import "./assets.js";

export { insertShapes, readDrawing, writeDrawing } from "tenure-client/excalidraw";
