import { connect } from "tenure-client";
    const session = await connect("http://localhost:7700", "contract-7", { name: "Ada" });
const count = await session.transaction(async (tx) => {
  const counts = await Promise.all(["w1", "w2"].map((id) => tx.child(async (sub) => {
    const drafts = (await sub.read(id)).filter((node) => node.props.draft);
    await sub.edit(drafts.map((node) => ({ op: "set", node: node.id, unset: ["draft"] })));
    return drafts.length;
  })));
  return counts.reduce((sum, n) => sum + n, 0);
});

console.log(count); await session.settled(); session.close();
