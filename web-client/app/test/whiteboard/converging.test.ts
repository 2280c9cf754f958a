import { expect, test } from "vitest";
import type { Person, Point } from "./person.js";
import { sharedRooms } from "./room.js";

const open = sharedRooms();

test.for([Number(process.env.TENURE_SEED ?? 1)])(
  "random gestures end with both tabs equal to the server (seed %i)",
  { timeout: 300_000 },
  async (seed) => {
    const room = await open();
    const people = [await room.join("Ada", 200), await room.join("Bob", 30)];
    const before = room.robot.seq;
    const act = async (person: Person, state: number) => {
      const below = (limit: number) => {
        state = (state * 48271) % 2147483647;
        return state % limit;
      };
      const anywhere = (): Point => [below(520), below(320)];
      const somewhere = async (): Promise<Point> => {
        const { shapes } = await person.look();
        const shape = shapes[below(shapes.length || 1)];
        return shape
          ? [Math.min(Math.max(shape.x + 12, 0), 600), Math.min(Math.max(shape.y + 1, -80), 380)]
          : anywhere();
      };
      const draw = (tool: string) => async () => {
        await person.keys(tool);
        await person.drag(await somewhere(), anywhere());
        await person.keys("v");
      };
      const upon =
        (...keys: string[]) =>
        async () => {
          await person.click(await somewhere());
          await person.keys(...keys);
        };
      const gestures = [
        ...["v", "v", "v", "r", "a", "p"].map(draw),
        upon("Enter", "Shift+Digit7", "Escape", "Escape"),
        upon("Delete"),
        upon("Control+d"),
        upon("Control+BracketLeft"),
        upon("Control+Shift+BracketRight"),
        upon("Control+a", "Control+g", "ArrowDown", "Control+Shift+g"),
        () => person.keys("Control+z"),
        () => person.keys("Control+z", "Control+z", "Control+Shift+z"),
      ];
      const count = Number(process.env.TENURE_GESTURES ?? 25);
      for (let done = 0; done < count; done++) await gestures[below(gestures.length)]?.();
      await person.keys("Escape", "v");
    };
    await Promise.all(people.map((person, index) => act(person, seed * 1000 + index)));
    await room.agree(...people);
    expect(room.robot.seq - before).toBeGreaterThan(40);
  },
);
