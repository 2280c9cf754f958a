"use client";

// An entry of its own, so that the plugin can be used without React installed.

export { LockTag, type LockTagProps } from "./lock-tag.js";
export { LockTags, type LockTagsProps, useLocks } from "./lock-tags.js";
export { SuggestionTag, type SuggestionTagProps, useAnnotations } from "./suggestion-tag.js";
