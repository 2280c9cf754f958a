import { connect } from "tenure-client";
    const session = await connect("http://localhost:7700", "contract-7", { name: "Ada" });
session.select(["p1"]);                        // on each change of selection; [] releases
session.optimisticLock("p1", { via: "key" });  // before each keystroke

const drag = session.optimisticLock(["box"], { via: "drag" });
drag.edit([{ op: "set", node: "box", props: { x: 40 } }]);  // on each move
drag.release();                                             // on the drop

await drag.release(); console.log(drag.state); await session.settled(); session.close();
