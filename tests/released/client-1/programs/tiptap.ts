import { connect } from "tenure-client";
    const session = await connect("http://localhost:7700", "contract-7", { name: "Ada" });
const element = document.getElementById("app") as HTMLElement;
const showToast = (text: string) => console.log(text);
import { Editor } from "@tiptap/core";
import { StarterKit } from "@tiptap/starter-kit";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import "tenure-client/prosemirror/style.css";

new Editor({
  element,
  extensions: [
    StarterKit.configure({ undoRedo: false, trailingNode: false }),
    Tenure.configure({ session, root: "w1", onRefused: ({ text }) => showToast(`Not saved: ${text}`) }),
  ],
});


