//! The Autoware reference system, by which ROS 2 executors are compared (GitHub:
//! ros-realtime/reference-system), with messages on its links. It runs on two cores until the
//! twentieth scan has reached the vehicle.

mod system;

use dagtime::{Builder, Outcome, Runtime};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let wcet = system::measure_wcet(2)?;
    println!("each step has a WCET of {wcet:.2?}");
    let system::System { tasks, chains, commands } = system::new(wcet);
    let builder = Runtime::builder().cores(2).tasks(tasks);
    let runtime = chains.into_iter().fold(builder, Builder::chain).start()?;
    println!("{}", runtime.analysis());

    let mut newest = None;
    for command in commands.take(200) {
        let Some(scan) = command.value().map(system::Message::checked_scan) else { continue };
        assert!(scan >= newest, "the vehicle got scan {scan:?} after {newest:?}");
        newest = scan;
        if newest >= Some(19) {
            break;
        }
    }
    let summary = runtime.stop()?;
    println!("{summary}");
    assert!(summary.tasks().iter().all(|task| task.count(Outcome::Failed) == 0));
    println!(
        "scans up to number {} reached the vehicle, whole and in order",
        newest.ok_or("none did")?
    );
    Ok(())
}
