// A browser shows nothing of a message until it is whole. So a client may ask for large messages as
// binary pieces of one compressed stream: docs/protocol.md has the format.

const HEADER_BYTES = 9;

export interface Progress {
  loaded: number;
  /** 0 unless the message is a welcome with the document. */
  total: number;
}

export interface FrameHandler {
  /** The JSON of one message, or of an array of them. */
  text(json: string): void;
  /** A message could not be decompressed, or `text` threw. */
  failed(cause: unknown): void;
}

export function canDecompress(): boolean {
  try {
    return Boolean(new DecompressionStream("deflate-raw"));
  } catch {
    return false;
  }
}

/** Joins one socket's pieces. Decompression takes a while, and what follows waits its turn. */
export class FrameSequence {
  readonly #handler: FrameHandler;
  #pieces: Uint8Array<ArrayBuffer>[] = [];
  /** The last step that is waiting, if any is. */
  #lastStep: Promise<void> | undefined;

  constructor(handler: FrameHandler) {
    this.#handler = handler;
  }

  addText(json: string): void {
    this.inTurn(() => this.#handler.text(json));
  }

  addPiece(piece: ArrayBuffer): Progress {
    const header = new DataView(piece, 0, HEADER_BYTES);
    this.#pieces.push(new Uint8Array(piece, HEADER_BYTES));
    if (header.getUint8(0) === 1) {
      const pieces = this.#pieces.splice(0);
      this.#enqueue(async () => this.#handler.text(await decompress(pieces)));
    }
    return { loaded: header.getUint32(1), total: header.getUint32(5) };
  }

  /** Runs `step` once all whole messages so far have been handled, which may be at once. */
  inTurn(step: () => void): void {
    if (this.#lastStep) this.#enqueue(step);
    else step();
  }

  #enqueue(step: () => void | Promise<void>): void {
    const done: Promise<void> = Promise.resolve(this.#lastStep)
      .then(step)
      .catch((cause) => this.#handler.failed(cause))
      .finally(() => {
        if (this.#lastStep === done) this.#lastStep = undefined;
      });
    this.#lastStep = done;
  }
}

async function decompress(pieces: Uint8Array<ArrayBuffer>[]): Promise<string> {
  const { readable, writable } = new DecompressionStream("deflate-raw");
  const [reader, writer, decoder] = [readable.getReader(), writable.getWriter(), new TextDecoder()];
  // The reader is told of any failure too.
  Promise.allSettled([...pieces.map((piece) => writer.write(piece)), writer.close()]);
  let json = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    json += decoder.decode(chunk.value, { stream: true });
  }
  return json;
}
