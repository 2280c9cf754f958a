import { useRole } from "../shell/useRole.js";

export function useIsViewer(): boolean {
  return useRole() === "viewer";
}
