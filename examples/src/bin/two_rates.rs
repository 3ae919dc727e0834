use std::time::Duration;

use dagtime::{Chain, Link, Runtime, Task, ThisJob};

fn main() -> Result<(), dagtime::Error> {
    let ms = Duration::from_millis;
    let distance = Link::new();

    // At 10 Hz: a wall that comes 2 m closer with each scan.
    let mut lidar = Task::new("lidar").period(ms(100));
    let scan = lidar.node("scan").wcet(ms(8)).reads(ThisJob).writes([0.0; 360]);
    let scan = scan.run(|job, ranges| ranges.fill(20.0 - 2.0 * job.job() as f32));
    let nearest = lidar.node("nearest").wcet(ms(2)).reads(scan).writes(0.0);
    let nearest = nearest.run(|ranges, out| *out = ranges.iter().copied().fold(f32::MAX, f32::min));
    lidar.publish(nearest, distance);

    // At 100 Hz: brake if the wall is near, or if the lidar has nothing recent to say.
    let mut control = Task::new("control").period(ms(10));
    let brake = control.node("brake").wcet(ms(1)).reads(distance).writes((true, None));
    let brake = brake.run(move |distance, out| {
        let recent = distance.age().is_some_and(|age| age < ms(250));
        *out = (!recent || *distance < 15.0, distance.get().copied());
    });
    let decisions = control.results(brake);

    let braking = Chain::new("braking", ["lidar", "control"]).deadline(ms(25));
    let builder = Runtime::builder().task(lidar).task(control).chain(braking).cores(2);
    let runtime = builder.duration(ms(800)).logs("logs").overwrite_logs(true).start()?;
    println!("{}", runtime.analysis());
    for decision in decisions {
        if let Some((true, Some(metres))) = decision.value() {
            println!("braking at {metres} m");
            break;
        }
    }
    println!("{}", runtime.wait()?);
    Ok(())
}
