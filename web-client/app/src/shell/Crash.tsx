import { TriangleAlert } from "lucide-react";
import { Component, type ReactNode } from "react";
import { Notice } from "./Notice.js";

/** Shows a message when a page fails to load or to render, where React would leave it blank. */
export class Crash extends Component<{ children: ReactNode }, { message?: string }> {
  override state: { message?: string } = {};

  static getDerivedStateFromError(error: unknown): { message: string } {
    return { message: error instanceof Error ? error.message : String(error) };
  }

  override render(): ReactNode {
    if (this.state.message === undefined) return this.props.children;
    return (
      <Notice icon={<TriangleAlert />} title="This page has stopped">
        <p>{this.state.message.replace(/^./, (first) => first.toUpperCase())}</p>
        <button type="button" className="button primary" onClick={() => location.reload()}>
          Reload
        </button>
      </Notice>
    );
  }
}
