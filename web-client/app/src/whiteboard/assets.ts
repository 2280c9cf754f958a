// Tells Excalidraw that its `fonts/` are on this server.

import { SERVER } from "../shell/address.js";

Object.assign(window, { EXCALIDRAW_ASSET_PATH: SERVER.href });
