/** Says in a writer's words why an `import()` failed. An upgrade takes away an open tab's files. */
export function loaded<Module>(importing: Promise<Module>): Promise<Module> {
  return importing.catch((cause: unknown) => {
    const advice = "The server may be out of reach, or upgraded. Reload the page when it is back";
    throw new Error(`a part of the app could not be loaded. ${advice}`, { cause });
  });
}
