import { binaryNotices } from "./crates.js";

process.stdout.write(binaryNotices());
