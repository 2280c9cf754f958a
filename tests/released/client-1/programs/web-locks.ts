import { connect } from "tenure-client";
    const session = await connect("http://localhost:7700", "contract-7", { name: "Ada" });
const runExport = async (job: { fence: number; signal: AbortSignal }) =>
    console.log(job.fence > 0, job.signal.aborted);
import { lockManager } from "tenure-client/web-locks";

await lockManager(session).request("nightly-export", { ifAvailable: true }, async (lock) => {
  if (lock) await runExport({ fence: lock.fence, signal: lock.signal });
});

await session.settled(); session.close();
