//! Reddy and Kitsuregawa's example of speculative nested locking, under every combination of aborts.

use super::runner::Runner;

/// Each transaction with its parent.
const TREE: [(&str, Option<&str>); 8] = [
    ("T1", None),
    ("T2", Some("T1")),
    ("T3", Some("T1")),
    ("T4", Some("T2")),
    ("T5", Some("T2")),
    ("T6", None),
    ("T7", Some("T6")),
    ("T8", Some("T6")),
];

/// The writers in their serial order, each with its nodes.
const WRITERS: [(&str, &str); 5] =
    [("T5", "x,y"), ("T4", "v,x"), ("T3", "u,v"), ("T7", "u"), ("T8", "z")];

const OPENING: &str = "\
    http insert d in root; insert u in d; insert v in d; insert x in d; insert y in d; insert z in d
    begin T1 speculative targets=u,v,x,y
    T1 begin T2 targets=v,x,y
    T1 begin T3 targets=u,v
    T2 begin T4 targets=v,x
    T2 begin T5 targets=x,y
    begin T6 speculative targets=u,z
    T6 begin T7 targets=u
    T6 begin T8 targets=z";

/// The orders in which they ask to end: each in its turn, and dependants first.
const ORDERS: [[&str; 8]; 2] = [
    ["T5", "T4", "T2", "T3", "T1", "T7", "T8", "T6"],
    ["T8", "T7", "T6", "T3", "T4", "T5", "T2", "T1"],
];

#[test]
fn any_aborts_leave_a_serial_run_of_the_rest() {
    for combination in 0..1 << TREE.len() {
        let chosen = TREE.iter().enumerate().filter(|(bit, _)| combination >> bit & 1 == 1);
        let aborting: Vec<&str> = chosen.map(|(_, (name, _))| *name).collect();
        let mut runner = all_written();
        // Nothing depends on T8, so by this each fate of the other seven meets both orders.
        for name in ORDERS[usize::from(aborting.contains(&"T8"))] {
            let verb = if aborting.contains(&name) { "abort" } else { "commit" };
            play(&mut runner, &format!("{name} {verb}"));
        }
        assert_eq!(runner.run("show all d"), [serial_run(&aborting)], "{aborting:?} abort");
        assert_eq!(runner.run("show transactions"), ["none"], "{aborting:?} abort");
    }
}

/// Every writer has appended its name to its nodes. None has waited, and none has ended.
fn all_written() -> Runner {
    let mut runner = Runner::new(Default::default());
    OPENING.lines().for_each(|line| _ = play(&mut runner, line.trim()));
    for (name, nodes) in WRITERS {
        let appends = nodes.split(',').map(|node| format!("{name} append {node} {name}"));
        for line in appends.chain([format!("{name} done {nodes}")]) {
            let output = play(&mut runner, &line);
            assert_eq!(output.last().unwrap(), "ok", "{line}: {output:?}");
        }
    }
    runner
}

/// Leaves out the checks after each command, which would take too long this many times over.
fn play(runner: &mut Runner, line: &str) -> Vec<String> {
    runner.command(line);
    runner.drain();
    runner.printer.finish()
}

fn serial_run(aborting: &[&str]) -> String {
    let text = |node: &str| {
        let writers = WRITERS.iter().filter(|it| it.1.contains(node) && survives(it.0, aborting));
        let text: String = writers.map(|(name, _)| *name).collect();
        if text.is_empty() { node.into() } else { format!("{node}={text}") }
    };
    format!("d {}", ["u", "v", "x", "y", "z"].map(text).join(" "))
}

fn survives(name: &str, aborting: &[&str]) -> bool {
    let parent = TREE.iter().find(|(own, _)| *own == name).and_then(|(_, parent)| *parent);
    !aborting.contains(&name) && parent.is_none_or(|parent| survives(parent, aborting))
}
