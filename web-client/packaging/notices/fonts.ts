// Excalidraw's package has no licence files for its fonts. These statements are from each font's own
// `name` table, and Excalifont's licence is from a comment in Excalidraw's sources.

import { basename } from "node:path";
import { type Notice, standardText } from "./notice.js";

/** By the start of their files' names. */
const FONTS: Record<string, { licence: string; copyright: string }> = {
  Assistant: {
    licence: "OFL-1.1",
    copyright: `Copyright 2020 The Assistant Project Authors (https://github.com/hafontia/Assistant).
Copyright 2010 The Source Sans Pro Authors (https://github.com/adobe-fonts/source-sans-pro), with Reserved Font Name 'Source'.
Source is a trademark of Adobe Systems Incorporated in the United States and/or other countries.`,
  },
  CascadiaCode: {
    licence: "OFL-1.1",
    copyright: `© 2020 Microsoft Corporation. All Rights Reserved.
The font file holds Microsoft's own statement of its terms, which are based on this licence.`,
  },
  ComicShanns: {
    licence: "MIT",
    copyright: `Copyright (c) 2018 Shannon Miwa
Copyright (c) 2023 Jesus Gonzalez
Copyright (c) 2023 Rodrigo Batista de Moraes
Copyright (c) 2024 Fini Jastrow
Copyright (c) 2024 Kyle Beechly`,
  },
  Excalifont: {
    licence: "OFL-1.1",
    copyright: "Copyright (c) 2024 by Excalidraw. All rights reserved.",
  },
  Lilita: {
    licence: "OFL-1.1",
    copyright:
      'Copyright (c) 2011 Juan Montoreano (juan@remolacha.biz), with Reserved Font Names "Lilita One"',
  },
  Nunito: {
    licence: "OFL-1.1",
    copyright: "Copyright 2014 The Nunito Project Authors (https://github.com/googlefonts/nunito)",
  },
  Virgil: {
    licence: "OFL-1.1",
    copyright: "Copyright (c) 2011 by Your Own Font Foundry. All rights reserved.",
  },
};

/** The notices of the fonts among these files. Throws for a font that is not listed here. */
export function fontNotices(files: string[]): Notice[] {
  return files
    .filter((file) => /\.(woff2?|[ot]tf)$/.test(file))
    .map((file) => {
      const [family = ""] = basename(file).split("-");
      const font = FONTS[family];
      if (!font) throw new Error(`add the licence of ${file} to packaging/notices/fonts.ts`);
      const texts = [font.copyright, standardText(font.licence, family)];
      return { name: `${family} (font)`, licence: font.licence, texts };
    });
}
