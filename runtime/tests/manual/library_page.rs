//! The program of docs/library.md.

use std::time::Duration;

use dagtime::{Loader, Policy, RunFolder, Runtime};

fn main() -> Result<(), dagtime::Error> {
    let ms = Duration::from_millis;
    let set = Loader::new().unit(ms(1)).period(ms(40)).load(["graph.dot"])?;
    set.notes().iter().for_each(|note| eprintln!("note: {note}"));
    let builder = || Runtime::builder().tasks(set.tasks()).cores(8);

    for task in builder().compare_policies()? {
        println!("{task}");
    }
    let simulation = builder().policy(Policy::Best).jobs(1000).min_execution(0.5);
    println!("{}", simulation.logs("results").simulate()?);

    let report = RunFolder::open("results")?.write_report("results")?;
    println!("{}\nsee {}", report.audit(), report.page().display());
    Ok(())
}

#[test]
fn it_writes_a_report() {
    let folder = tempfile::tempdir().unwrap();
    let graph = "digraph { a [wcet=2]; b [wcet=3]; c [wcet=1]; a -> b; a -> c }";
    std::fs::write(folder.path().join("graph.dot"), graph).unwrap();
    // The other tests here use only absolute paths, and give each child its folder.
    std::env::set_current_dir(&folder).unwrap();
    let result = main();
    std::env::set_current_dir(crate::pages::root()).unwrap();
    result.unwrap();
    assert!(folder.path().join("results/report.html").exists());
}
