//! Tables that are more than Markdown's plain grid.

use serde_json::json;
use tenure_formats::{Block, Format};

use crate::session::{Session, node, paragraph, shape, summary};

fn cell(id: &str, colspan: u8, rowspan: u8, children: Vec<Block>) -> Block {
    node(id, "tableCell", json!({"colspan": colspan, "rowspan": rowspan}), children)
}

fn plain(id: &str) -> Block {
    cell(id, 1, 1, vec![paragraph(&format!("{id}.p"), id)])
}

/// It has no header. `wide` takes two columns and `tall` two rows, and the last row is short.
fn session() -> Session {
    let row = |id, cells| node(id, "tableRow", json!({}), cells);
    let merged = |id, colspan, rowspan| cell(id, colspan, rowspan, plain(id).children);
    let item = node("item", "listItem", json!({}), vec![paragraph("second", "second")]);
    let list = node("list", "bulletList", json!({}), vec![item]);
    let rich = cell("rich", 1, 1, vec![paragraph("first", "first"), list, shape("shape")]);
    let rows = vec![
        row("r1", vec![merged("wide", 2, 1), merged("tall", 1, 2)]),
        row("r2", vec![rich, cell("empty", 1, 1, vec![paragraph("empty.p", "")])]),
        row("r3", vec![plain("last")]),
    ];
    Session::of(vec![node("table", "table", json!({}), rows)])
}

/// Puts the table back after a change to its rows of cells. The first two rows are the header's.
fn change(session: &mut Session, change: impl Fn(&mut Vec<Vec<String>>)) -> Vec<String> {
    let cells = |line: &str| line[1..line.len() - 1].split('|').map(String::from).collect();
    let mut rows = session.markdown().lines().map(cells).collect();
    change(&mut rows);
    let text: String = rows.iter().map(|row| format!("|{}|\n", row.join("|"))).collect();
    summary(&session.put(Format::Markdown, &text))
}

#[test]
fn one_changed_word_is_one_operation_in_any_cell() {
    for (word, block) in
        [("wide", "wide.p"), ("last", "last.p"), ("first", "first"), ("second", "second")]
    {
        assert_eq!(session().replace(word, "new"), [format!("text {block}")]);
    }
    assert_eq!(change(&mut session(), |rows| rows[3][1] = "new".into()), ["text empty.p"]);
}

#[test]
fn writing_where_markdown_invented_a_cell_makes_it_real() {
    let mut divided = session();
    change(&mut divided, |rows| rows[2][1] = "new".into());
    assert_eq!(divided.child_ids("r1"), ["wide", "new1", "tall"]);
    assert_eq!(divided.props("wide")["colspan"], 1);

    let mut lengthened = session();
    change(&mut lengthened, |rows| rows[4][2] = "new".into());
    assert_eq!(lengthened.child_ids("r3"), ["last", "new1", "new3"]);

    let mut headed = session();
    change(&mut headed, |rows| rows[0][0] = "Part".into());
    assert_eq!(headed.child_ids("table"), ["new1", "r1", "r2", "r3"]);
}

#[test]
fn a_new_column_leaves_the_others_as_they_are() {
    let mut session = session();
    let ops = change(&mut session, |rows| {
        rows.iter_mut()
            .zip(["", "---", "a", "b", "c"])
            .for_each(|(row, new)| row.insert(0, new.into()))
    });
    assert!(ops.len() == 6 && ops.iter().all(|op| op.starts_with("insert")), "{ops:?}");
}

#[test]
fn a_removed_row_shortens_the_cell_that_reached_into_it_and_leaves_its_shape() {
    let mut session = session();
    assert_eq!(
        change(&mut session, |rows| drop(rows.remove(3))),
        ["set tall", "move shape", "remove r2"]
    );
    assert_eq!(session.props("tall")["rowspan"], 1);
    assert_eq!(session.child_ids("root"), ["table", "shape"]);
}

#[test]
fn code_in_a_cell_stays_a_block_while_all_of_it_is_code() {
    let code = Block { kind: "codeBlock".into(), ..paragraph("code", "one\ntwo") };
    let row = node("row", "tableRow", json!({}), vec![cell("cell", 1, 1, vec![code])]);
    let mut session = Session::of(vec![node("table", "table", json!({}), vec![row])]);
    assert_eq!(session.replace("two", "three"), ["text code"]);
    assert_eq!(session.text("code"), json!([{"insert": "one\nthree"}]));
    assert_eq!(session.replace("`three`", "three"), ["set code", "text code"]);
}

#[test]
fn columns_under_the_same_headings_stay_however_alike_their_values_are() {
    let table = |a, b| format!("| A | B |\n| - | - |\n| {a} | {b} |");
    let mut session = Session::of_markdown(&table("yes it is so", "no never at all"));
    let ops = summary(&session.put(Format::Markdown, &table("no never at all", "yes it is so")));
    assert_eq!(ops, ["text new9", "text new11"]);
}

#[test]
fn removing_a_break_joins_the_blocks_of_a_cell() {
    let mut session = session();
    session.replace("first<br>", "first, ");
    assert_eq!(session.child_ids("rich"), ["first", "shape"]);
}

#[test]
fn a_cell_of_several_blocks_can_become_a_lone_break() {
    let mut session = session();
    session.replace("first<br>second", "<br>");
    assert_eq!(session.text("first"), json!([{"insert": {"hardBreak": true}}]));
}
