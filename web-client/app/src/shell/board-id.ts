/** The window whose children are the whiteboard's shapes. */
export const BOARD = "board";
