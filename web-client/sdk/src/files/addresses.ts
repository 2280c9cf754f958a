// A file's address, which is its hash, and what its first bytes say about it.

import { sha256 } from "@noble/hashes/sha2";
import { bytesToHex } from "@noble/hashes/utils";

const PREFIX = "tenure-file:";
const ADDRESSES = /tenure-file:[0-9a-f]{64}/g;
/** Hashing pauses after this many bytes, so that typing goes on. */
const BYTES_PER_TASK = 1 << 20;

/** Matched against the first bytes, each read as one character. */
const MEDIA_TYPES: [RegExp, string][] = [
  [/^\x89PNG/, "image/png"],
  [/^\xff\xd8\xff/, "image/jpeg"],
  [/^GIF8[79]a/, "image/gif"],
  [/^RIFF.{4}WEBP/s, "image/webp"],
  [/^.{4}ftypavi[fs]/s, "image/avif"],
  [/^BM.{4}\0{4}/s, "image/bmp"],
  [/^\0\0[^\0]\0/, "image/x-icon"],
  [/^(\xef\xbb\xbf)?\s*(<[?!].*)?<svg[\s>]/s, "image/svg+xml"],
];

export type Bytes = Uint8Array<ArrayBuffer>;

/** Not with `crypto.subtle`, which a page lacks unless it came over HTTPS or from localhost. */
export async function addressOf(bytes: Bytes): Promise<string> {
  const hash = sha256.create();
  for (let start = 0; start < bytes.length; start += BYTES_PER_TASK) {
    if (start > 0) await new Promise((resolve) => setTimeout(resolve));
    hash.update(bytes.subarray(start, start + BYTES_PER_TASK));
  }
  return PREFIX + bytesToHex(hash.digest());
}

/** Undefined if `address` is not a file's. */
export function hashOf(address: unknown): string | undefined {
  const isAddress = typeof address === "string" && address.match(ADDRESSES)?.[0] === address;
  return isAddress ? address.slice(PREFIX.length) : undefined;
}

const found = new WeakMap<object, string[]>();

/** The addresses anywhere in `json`, which must never change. */
export function addressesIn(json: object): readonly string[] {
  const addresses = found.get(json) ?? [...new Set(JSON.stringify(json).match(ADDRESSES))];
  found.set(json, addresses);
  return addresses;
}

/** Only an image has a type. */
export function blobOf(bytes: Bytes): Blob {
  const start = String.fromCharCode(...bytes.subarray(0, 4096));
  return new Blob([bytes], { type: MEDIA_TYPES.find(([pattern]) => pattern.test(start))?.[1] });
}
