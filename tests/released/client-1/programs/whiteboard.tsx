import { createRoot } from "react-dom/client";
    const root = createRoot(document.getElementById("app") as HTMLElement);
import "@excalidraw/excalidraw/index.css";
import { connect } from "tenure-client";
import { Whiteboard } from "tenure-client/excalidraw";

const session = await connect("http://localhost:7700", "plan", { name: "Ada" });
root.render(<div style={{ height: "100vh" }}><Whiteboard session={session} /></div>);


