import { Check, Play, TriangleAlert } from "lucide-react";
import { type ReactNode, useCallback, useEffect, useState } from "react";
import { Avatar } from "../shell/Avatar.js";
import { Stage } from "./Stage.js";
import { OFFERS, type Scene } from "./scenes.js";

/** How long the merged fee stays on the stage before the second scene begins. */
const SCENE_GAP_MS = 2800;

const SCENES = {
  merge: {
    title: "Merged silently",
    Icon: TriangleAlert,
    moral: "Nobody wrote that, and nobody was told.",
  },
  lock: {
    title: "With Tenure’s locks",
    Icon: Check,
    moral: "Bob is told, keeps his text, and asks.",
  },
};

/** Plays both scenes in turn, until the visitor takes over, and keeps each result in view. */
export function Demo(): ReactNode {
  const [playback, setPlayback] = useState({
    scene: "merge" as Scene,
    number: 0,
    autoAdvance: true,
  });
  const [fees, setFees] = useState<Partial<Record<Scene, string>>>({});
  const { scene, number, autoAdvance } = playback;
  const start = useCallback((next: Scene) => {
    setFees((old) => ({ ...old, [next]: undefined }));
    setPlayback((old) => ({ scene: next, number: old.number + 1, autoAdvance: false }));
  }, []);
  const onEnd = useCallback((fee: string) => setFees((old) => ({ ...old, [scene]: fee })), [scene]);
  // Setting a policy takes an admin. Without one, the first scene is passed over.
  const onFail = useCallback(() => number === 0 && start("lock"), [number, start]);

  useEffect(() => {
    if (!autoAdvance || fees.merge === undefined) return;
    const timer = setTimeout(start, SCENE_GAP_MS, "lock");
    return () => clearTimeout(timer);
  }, [autoAdvance, fees.merge, start]);

  return (
    <section className="demo" aria-label="Two people edit one clause">
      <p className="premise">
        {Object.entries(OFFERS).map(([name, fee]) => (
          <span className="row" key={name}>
            <Avatar user={name} name={name} /> {name} types <strong>${fee}</strong>
          </span>
        ))}
        <span className="muted">at the same moment</span>
      </p>
      <div className="scenes">
        {(["merge", "lock"] as const).map((name) => {
          const { title, Icon, moral } = SCENES[name];
          const fee = fees[name];
          return (
            <button
              key={name}
              type="button"
              className={`scene ${name}`}
              aria-pressed={name === scene}
              onClick={() => start(name)}
            >
              <span className="row">
                <Play /> {title}
              </span>
              <strong>{fee ?? "…"}</strong>
              <span className="row moral">
                {fee !== undefined && (
                  <>
                    <Icon /> {moral}
                  </>
                )}
              </span>
            </button>
          );
        })}
      </div>
      <Stage
        key={number}
        scene={scene}
        onEnd={onEnd}
        onFail={onFail}
        onTakeOver={() => setPlayback((old) => ({ ...old, autoAdvance: false }))}
      />
      <p className="muted hint">
        These are two live clients of this server. Click into either one and type.
      </p>
    </section>
  );
}
