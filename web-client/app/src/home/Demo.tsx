import { Check, Play, TriangleAlert } from "lucide-react";
import { type ReactNode, useCallback, useEffect, useState } from "react";
import { Avatar } from "../shell/Avatar.js";
import type { Scene } from "./cast.js";
import { Stage } from "./Stage.js";
import { OFFERS, type Outcome, paced } from "./scenes.js";

/** How long the merged fee stays on the stage before the second scene begins. */
const SCENE_GAP_MS = 2800;

const SCENES = {
  merge: { title: "Merged silently", Icon: TriangleAlert },
  lock: { title: "With Tenure’s locks", Icon: Check },
};

const TAKEN_OVER: Outcome = { words: "You took over. Choose the scene to play it again." };

/** Plays both scenes in turn, until the visitor takes over, and keeps each outcome in view. */
export function Demo({ onToken }: { onToken(): void }): ReactNode {
  const [playback, setPlayback] = useState({
    scene: "merge" as Scene,
    number: 0,
    autoAdvance: true,
  });
  const [outcomes, setOutcomes] = useState<Partial<Record<Scene, Outcome>>>({});
  const [isHidden, setHidden] = useState(document.hidden);
  const { scene, number, autoAdvance } = playback;
  const outcome = outcomes[scene];
  const start = useCallback((next: Scene) => {
    setOutcomes((old) => ({ ...old, [next]: undefined }));
    setPlayback((old) => ({ scene: next, number: old.number + 1, autoAdvance: false }));
  }, []);
  const onEnd = useCallback(
    (ended: Outcome) => setOutcomes((old) => ({ ...old, [scene]: old[scene] ?? ended })),
    [scene],
  );
  const takeOver = () => {
    onEnd(TAKEN_OVER);
    setPlayback((old) => ({ ...old, autoAdvance: false }));
  };

  // A hidden tab's timers may run once a minute, and Ada's lock would turn idle between her keys.
  useEffect(() => {
    const onChange = () => {
      setHidden(document.hidden);
      if (!document.hidden && !outcome) setPlayback((old) => ({ ...old, number: old.number + 1 }));
    };
    document.addEventListener("visibilitychange", onChange);
    return () => document.removeEventListener("visibilitychange", onChange);
  }, [outcome]);

  useEffect(() => {
    if (!autoAdvance || !outcome) return;
    const timer = setTimeout(start, outcome.fee ? paced(SCENE_GAP_MS) : 0, "lock");
    return () => clearTimeout(timer);
  }, [autoAdvance, outcome, start]);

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
          const { title, Icon } = SCENES[name];
          const ended = outcomes[name];
          const waiting = isHidden && name === scene && "Plays when this tab is shown.";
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
              <strong className={ended && !ended.fee ? "unplayed" : undefined}>
                {ended ? (ended.fee ?? "Not played") : "…"}
              </strong>
              <span className="row moral">
                {ended?.fee && <Icon />} {ended?.words ?? waiting}
              </span>
            </button>
          );
        })}
      </div>
      <Stage
        key={number}
        scene={scene}
        isPlaying={!outcome && !isHidden}
        onEnd={onEnd}
        onTakeOver={takeOver}
        onToken={onToken}
      />
    </section>
  );
}
