import JSZip from "jszip";
import { expect, test } from "vitest";
import { outline } from "./outline.js";
import { says, sharedBrowser, sharedServer, visit } from "./support.js";

const open = sharedServer();
sharedBrowser();

function docx(body: string): Promise<Buffer> {
  const namespace = "http://schemas.openxmlformats.org/wordprocessingml/2006/main";
  const xml = `<w:document xmlns:w="${namespace}"><w:body>${body}</w:body></w:document>`;
  return new JSZip().file("word/document.xml", xml).generateAsync({ type: "nodebuffer" });
}

function paragraph(text: string, paragraphProps = "", runProps = ""): string {
  const run = `<w:r><w:rPr>${runProps}</w:rPr><w:t>${text}</w:t></w:r>`;
  return `<w:p><w:pPr>${paragraphProps}</w:pPr>${run}</w:p>`;
}

test("a Word file starts a document, and a damaged one starts nothing", async () => {
  const { server } = await open();
  const page = await visit(server.url);
  const give = (name: string, buffer: Buffer) =>
    page.locator("[type=file]").setInputFiles({ name, buffer, mimeType: "application/zip" });
  await give("broken.docx", Buffer.from("PK"));
  await says(page.locator("main"), "it is not a Word document");
  await expect(server.read("broken")).rejects.toThrow("404");

  const cells = ["12", "500"].map((text) => `<w:tc>${paragraph(text)}</w:tc>`).join("");
  const title = paragraph("Lease", '<w:jc w:val="center"/>', '<w:u w:val="single"/>');
  const run = (text: string, props = "") => `<w:r><w:rPr>${props}</w:rPr><w:t>${text}</w:t></w:r>`;
  const field = `<w:fldSimple w:instr="DATE">${run("1 May")}</w:fldSimple>`;
  const hidden = run("secret", "<w:vanish/>") + run("!", '<w:vanish w:val="0"/>');
  const table = `<w:tbl><w:tr>${cells}</w:tr></w:tbl>`;
  await give("lease.docx", await docx(`${title}${table}<w:p>${field}${hidden}</w:p>`));
  await says(page.locator("main"), "any colours, fonts, numbering styles");
  const { nodes } = await server.read("lease");
  expect(outline(nodes, nodes.find(({ kind }) => kind === "window")?.id)).toBe(
    "p{textAlign=center}[underline(Lease)]|table[tr[td[12]|td[500]]]|1 May!",
  );
});
