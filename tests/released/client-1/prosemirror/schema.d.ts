import type { Node, Schema, SchemaSpec } from "prosemirror-model";
/** The attribute that holds a block's node id. It is never rendered, so a copy does not carry it. */
export declare const ID = "nodeId";
export declare const UNKNOWN_NODES: {
    unknownBlock: {
        group: string;
        atom: true;
        attrs: {
            kind: {
                default: string;
            };
            text: {
                default: string;
            };
        };
        toDOM: ({ attrs }: Node) => [string, {
            class: string;
            "data-kind": any;
        }, any];
    };
    unknownInline: {
        group: string;
        inline: true;
        atom: true;
        attrs: {
            json: {
                default: string;
            };
        };
        toDOM: () => [string, {
            class: string;
        }, string];
    };
};
export declare const UNKNOWN_MARK: {
    inclusive: false;
    attrs: {
        json: {
            default: string;
        };
    };
    toDOM: () => [string, number];
};
/** Adds what the binding needs to a schema's spec: `new Schema(tenureSchema(basic.spec))`. */
export declare function tenureSchema(spec: Schema["spec"]): SchemaSpec;
export declare function checkSchema({ nodes, marks, topNodeType }: Schema): void;
export declare function idOf(block: Node): string;
export declare function isUnknown(block: Node): boolean;
/** `crypto.randomUUID` is missing from pages that are served over plain HTTP. */
export declare function newId(): string;
