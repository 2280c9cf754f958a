import { connect } from "tenure-client";
    const session = await connect("http://localhost:7700", "contract-7", { name: "Ada" });
const showToast = (text: string) => console.log(text);
session.on("refused", ({ error, text }) => showToast(`${error.message}. You typed: ${text}`));
session.edit([{ op: "text", node: "p1", delta: [{ retain: 3 }, { insert: "x" }] }]);

await session.settled(); session.close();
