// What the server stores when each program's clipboard is pasted in an empty paragraph.

import type { DeltaOp } from "tenure-client";
import { expect, test } from "vitest";
import { type Clipboard, copied, pngFile, transfer } from "./clipboard.js";
import { outline } from "./outline.js";
import { agree, type EditorElement, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

type Case = [clipboard: string | Clipboard, stored: string, leftOut?: string];

async function check(cases: Case[]): Promise<void> {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  for (const [clipboard, stored, leftOut] of cases) {
    await ada.text.evaluate(({ editor }: EditorElement) => editor.commands.setContent("<p></p>"));
    await ada.paste(clipboard);
    expect.soft(outline(await agree(room, ada))).toBe(stored);
    if (leftOut) await ada.told(`Left out: ${leftOut}.`);
    else expect.soft(await ada.messages.textContent(), stored).toBe("");
  }
  await ada.offers();
}

test("tables keep their cells, spans and headers, from pages and from spreadsheets", () =>
  check([
    [
      "<table><tr><th>Part<th>Size<th>Count<tr><td>Bolt<td>12<td>500</table>",
      "table[tr[th[Part]|th[Size]|th[Count]]|tr[td[Bolt]|td[12]|td[500]]]",
    ],
    ["<meta charset=utf-8><tr><td>12</td><td>500</td></tr>", "table[tr[td[12]|td[500]]]"],
    [
      "<table><caption>Costs</caption><tr><td rowspan=2>a<td colspan=2>b<tr><td>c<td>d<tr><td>e",
      "Costs|table[tr[td{rowspan=2}[a]|td{colspan=2}[b]]|tr[td[c]|td[d]]|tr[td[e]|td[]|td[]]]",
    ],
    [
      `<style><!--td {color:black; font-weight:400; text-align:general} .xl65 {color:red;
       font-weight:700} td {font-style:normal} .xl66 {text-align:center; background:yellow}--></style>
       <table><col span=2><tr><td class=xl65>a<td class=xl66>b<td class=xl65 style="color:green"
       align=right>1<tr style="display:none"><td><td><td></table>`,
      "table[tr[td[bold+textStyle{color=#ff0000}(a)]|td[p{textAlign=center}[b]]|" +
        "td[p{textAlign=right}[bold+textStyle{color=#008000}(1)]]]]",
      "shading",
    ],
    [
      `<google-sheets-html-origin><table><colgroup><col width=100></colgroup><tbody><tr>
       <td data-sheets-formula="=1+1">2</td><td>a<br>b</td></tr></tbody></table>`,
      "table[tr[td[2]|td[a<hardBreak>b]]]",
      "formulas",
    ],
    [
      '<div align=center><table><tr><td><font color="#C9211E"><b>a</b></font><td><br></table></div>',
      "table[tr[td[bold+textStyle{color=#c9211e}(a)]|td[]]]",
    ],
    [
      { "text/plain": 'Bolt\t12\t\r\n"two\nlines, ""said"""\t5" nail\t"x" y\r\n' },
      'table[tr[td[Bolt]|td[12]|td[]]|tr[td[two|lines, "said"]|td[5" nail]|td["x" y]]]',
    ],
    [{ "text/plain": "\tindented\n\tlines" }, "\tindented|\tlines"],
  ]));

test("marks and alignment are kept, and a page's own black and white are not", () =>
  check([
    ["10<sup>6</sup> H<sub>2</sub>O <u>u</u>", "10superscript(6) Hsubscript(2)O underline(u)"],
    [
      `<span style="vertical-align:super">a</span><span style="text-decoration:underline
       line-through"><i style="text-decoration:none">b</i></span>`,
      "superscript(a)italic+strike+underline(b)",
    ],
    [
      '<a href="https://example.com/a"><code>__init__</code></a> a ==1 || b== 2 *x*',
      "code+link{href=https://example.com/a}(__init__) a ==1 || b== 2 *x*",
    ],
    [
      '<p align=right><mark>a</mark><span style="background:#0f0;color:rgb(0,0,255)">b</span></p>',
      "p{textAlign=right}[highlight(a)highlight{color=#00ff00}+textStyle{color=#0000ff}(b)]",
    ],
    [
      `<span style="color:#202122;background:#fff">day</span> <span style="color:#e6edf3;
       background:#0d1117">night</span> <span style="color:oklch(0.2 0 0)">ink</span>`,
      "day night ink",
    ],
    [
      '<span style="color:white;background:navy">a</span>',
      "highlight{color=#000080}+textStyle{color=#ffffff}(a)",
    ],
    [
      `<b style="font-weight:normal"><h2 style="font-weight:700">T</h2><p><a href="https://example.com/"
       ><span style="color:#1155cc;text-decoration:underline">l</span></a></p></b>`,
      "heading{level=2}[T]|link{href=https://example.com/}(l)",
    ],
    [
      "<pre><code class=language-js><div>a</div><div>  b<br>c</div></code></pre><hr><blockquote>q",
      "codeBlock{language=js}[a\n  b\nc]|horizontalRule[]|blockquote[q]",
    ],
    [
      `<dl><dd>a<dd>b</dl><x-y style="display:block">c</x-y>d<div style="display:flex"><span>e</span
       ><span>f</span></div><button>g</button><button>h</button><figure><figcaption>i</figure>`,
      "a|b|c|d|e f|g h|i",
    ],
  ]));

function wordItem(list: string, marker: string, text: string, tag = "p"): string {
  return `<${tag} class=MsoListParagraph style='text-indent:-18pt;mso-list:${list} lfo1'><![if !supportLists]><span
    style='font-family:Symbol'><span style='mso-list:Ignore'>${marker}<span>&nbsp;
    </span></span></span><![endif]>${text}<o:p></o:p></${tag}>`;
}

test("lists are nested, with their numbering, however they were written", () =>
  check([
    [
      `<style><!-- @list l0:level1 {mso-level-number-format:bullet;} @list l0:level2
       {mso-level-number-format:alpha-lower;} @list l0:level4 {mso-level-number-format:roman-upper;}
       --></style>${wordItem("l0 level1", "·", "A")}${wordItem("l0 level2", "i.", "B")}
       ${wordItem("l0 level4", "IV.", "C")}${wordItem("l0 level2", "j.", "D")}
       ${wordItem("l0 level1", "·", "E")}<p class=MsoNormal><o:p>&nbsp;</o:p></p>
       ${wordItem("l1 level1", "3)", "F")}${wordItem("l2 level1", "1)", "G")}`,
      "ul[li[A|ol{start=9,type=a}[li[B|ol{start=4,type=I}[li[C]]]|li[D]]]|li[E]]||" +
        "ol{start=3}[li[F]]|ol[li[G]]",
    ],
    [
      wordItem("l0 level1", "2.", "Fees", "h1") + wordItem("l0 level2", "2.3", "Due"),
      "heading{level=1}[2. Fees]|ol{start=3}[li[Due]]",
      "custom list numbering",
    ],
    [
      `<ol><li aria-level=1><p>a</p></li><ol><li aria-level=2 style="list-style-type:lower-alpha"><p>b</p>
       </li></ol><li aria-level=1>c</li></ol><ul><li aria-level=1>d<li aria-level=2>e<li aria-level=1>f`,
      "ol[li[a|ol{type=a}[li[b]]]|li[c]]|ul[li[d|ul[li[e]]]|li[f]]",
    ],
    [
      `<ol start=1><li data-aria-level=1>a</ol><ul><li data-aria-level=2>b</ul>
       <ol start=2><li data-aria-level=1>c</ol>`,
      "ol[li[a|ul[li[b]]]|li[c]]",
    ],
    [
      `<ul><li role=checkbox aria-checked=true aria-level=1><img src="data:," alt=checked
       aria-roledescription=checkbox><p>a</p><li role=checkbox aria-checked=false aria-level=2>b</ul>
       <ul><li><p><input type=checkbox checked> c</p></ul>`,
      "taskList[taskItem{checked=true}[a|taskList[taskItem{checked=false}[b]]]]|" +
        "taskList[taskItem{checked=true}[c]]",
    ],
    [
      "<ul><li>a<ol start=7 type=A><li>b</ol>c</li></ul><ul><div><li>d</li></div>e</ul>",
      "ul[li[a|ol{start=7,type=A}[li[b]]|c]]|ul[li[d]]|e",
    ],
  ]));

test("what is left out is named, and nothing in a paste is fetched or run", () =>
  check([
    [
      `<link rel=stylesheet href="http://127.0.0.1:1/a.css"><style>@import "http://127.0.0.1:1/b.css";
       p {background:url(http://127.0.0.1:1/c.png)}</style><script>alert(1)</script>
       <p>a<video src="http://127.0.0.1:1/d.mp4"></video>b<iframe
       src="http://127.0.0.1:1/"></iframe><svg></svg><input value=c>
       <math alttext="x^2"><mi>x</mi></math><a href="javascript:alert(1)">d</a><span hidden>e</span>
       <span style="font-size:30px">f</span></p>`,
      "a b c x^2 d f",
      "video and audio; embedded frames; drawings; formulas; form fields; hidden text; " +
        "links that are not web or mail addresses; fonts and sizes",
    ],
    ["<video></video>", "", "video and audio"],
  ]));

test("an odd value never costs the text", () =>
  check([
    ["<ol start=NaN type=x><li value=1e999>a</ol>", "ol[li[a]]"],
    [
      "<table><tr><td colspan=99999999999 rowspan=-3>a<td colspan=NaN rowspan=70000>b<tr><td>c",
      "table[tr[td[a]|td{rowspan=2}[b]]|tr[td[c]]]",
    ],
    ['<p align=toString style="color:nope">a\ud800b&#xD800;</p>', "a\ufffdb\ufffd"],
    ["<form name=body style=color:black>a<input type=hidden name=childNodes id=style>", "a"],
    [{ "text/plain": "a\udc00" }, "a\ufffd"],
    ['<p data-pm-slice="9 9 [&quot;table&quot;,7]">a</p><style>a|b, :bad( {color:red}', "a"],
    [
      `${"<blockquote>".repeat(300)}deep`,
      `${"blockquote[".repeat(37)}deep${"]".repeat(37)}`,
      "the deepest levels of nesting",
    ],
  ]));

test("words join the text at the caret, other blocks stay whole, and a paste is one undo step", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  const holds = async (text: string) => expect(outline(await agree(room, ada, bob))).toBe(text);
  await ada.hold("p1", 1);
  await ada.paste("<b>x<span>&nbsp;</span></b>");
  await holds("obold(x )ne|two");
  await ada.paste("<ul><li>a</ul><p align=center>b</p>");
  await holds("obold(x )|ul[li[a]]|p{textAlign=center}[b]|ne|two");
  await ada.press("Control+z");
  await holds("obold(x )ne|two");
  await transfer(ada.text.getByText("two"), "drop", { "text/html": "<table><td>12<td>500" });
  await holds("obold(x )ne|two|table[tr[td[12]|td[500]]]");
  await ada.text.getByText("12").click();
  await ada.paste({ "text/plain": "a\tb\nc\td" });
  await holds("obold(x )ne|two|table[tr[td[a]|td[b]]|tr[td[c]|td[d]]]");
});

test("in code, pasted text is not read as Markdown, and an image goes beside it", async () => {
  const room = await open();
  const text = [{ insert: "a b", attributes: { code: true } }];
  await room.server.edit(room.name, [
    { op: "insert", node: "inline", parent: "w1", kind: "paragraph", text },
    { op: "insert", node: "block", parent: "w1", kind: "codeBlock", text: "cd" },
  ]);
  const ada = await Tab.open(room, "Ada");
  await ada.hold("inline", 2);
  await ada.paste({ "text/plain": "__init__ " });
  await ada.hold("block", 1);
  const html = '<table><td>1<td>2<img src="a.png">';
  await ada.paste({ "text/plain": "1\t2", "text/html": html, files: [pngFile(12)] });
  await ada.told("Left out: links and images in code blocks.");
  await ada.paste({ files: [pngFile(11)] });
  await ada.text.locator(".tenure-image").waitFor();
  expect(outline(await agree(room, ada))).toMatch(
    /^one\|two\|code\(a __init__ b\)\|codeBlock\[c1\t2\]\|<image.*>.*d/,
  );
});

test("a copy from the editor comes back exactly", async () => {
  const room = await open();
  const attributes = { link: { href: "#usage", title: "T" }, textStyle: { color: "black" } };
  const text: DeltaOp[] = [
    { insert: " a  *b* ", attributes },
    { insert: "<br>", attributes: { code: { raw: true } } },
    { insert: "notes", attributes: { link: { href: "NOTES.md" } } },
    { insert: "site", attributes: { link: { href: "https://Example.com" } } },
    { insert: { image: { src: "images/plan.png", alt: "Plan" } } },
  ];
  await room.server.edit(room.name, [
    {
      op: "insert",
      node: "h",
      parent: "w1",
      kind: "heading",
      props: { level: 2, textAlign: "right" },
      text,
    },
    {
      op: "insert",
      node: "c",
      parent: "w1",
      kind: "codeBlock",
      props: { language: "html", raw: true },
      text: "<a>",
    },
  ]);
  const ada = await Tab.open(room, "Ada");
  const before = outline(await agree(room, ada));
  await ada.select("p1");
  await ada.press("Control+a");
  const html = await copied(ada.text);
  await ada.press("Delete");
  await ada.paste(html);
  expect(outline(await agree(room, ada))).toBe(before);
});
