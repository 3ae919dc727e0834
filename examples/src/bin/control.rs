//! A 1 kHz control loop that shares two cores with a heavier planner, each in its own reservations.
//! Both are checked against a sequential run. It needs `SCHED_FIFO`.
//!
//! So that it starts on any machine, it charges no platform costs, and its WCETs leave room for an
//! ordinary wake-up. With `--charge-costs` it does as a real controller would: it is refused where
//! wake-ups are too slow for it, and it says of each missed deadline how much the machine took.

use std::error::Error;
use std::time::Duration;

use dagtime::{ReservationKind, Results, Runtime, Setter, Task, ThisJob};

const STEP: f64 = 0.001;
const GRID: usize = 96;

/// A PID controller, and the damped mass that it drives in place of a motor.
#[derive(Clone, Copy, Default, PartialEq)]
struct Servo {
    position: f64,
    speed: f64,
    integral: f64,
}

impl Servo {
    fn step(&mut self, target: f64) {
        let error = target - self.position;
        self.integral += error * STEP;
        let force = 900.0 * error + 200.0 * self.integral - 55.0 * self.speed;
        self.speed += (force - 2.0 * self.speed) * STEP;
        self.position += self.speed * STEP;
    }
}

/// Each result has the target that its job saw, and the state that it left.
fn control() -> (Task, Setter<f64>, Results<(f64, Servo)>) {
    let us = Duration::from_micros;
    let mut task = Task::new("control").period(us(1000)).buffers(2000);
    let (target, setter) = task.node("target").wcet(us(150)).latest(1.0);
    let mut servo = Servo::default();
    let step = task.node("servo").wcet(us(250)).reads(target).writes((0.0, servo));
    let step = step.run(move |&target, out| {
        servo.step(target);
        *out = (target, servo);
    });
    let results = task.results(step);
    (task, setter, results)
}

/// The cost of each cell: how near it is to 64 moving obstacles.
fn costs(job: u64, start: usize, cells: &mut [f32]) {
    for (index, cost) in (start..).zip(cells) {
        let (x, y) = ((index % GRID) as f32, (index / GRID) as f32);
        let nearness = (0..64).map(|obstacle| {
            let [ox, oy] = [37, 59].map(|stride| ((obstacle * stride + job) % GRID as u64) as f32);
            1.0 / (1.0 + (x - ox).hypot(y - oy))
        });
        *cost = nearness.sum();
    }
}

fn safest(cells: &[f32]) -> usize {
    (0..cells.len()).min_by(|&a, &b| cells[a].total_cmp(&cells[b])).unwrap_or(0)
}

fn planner() -> (Task, Results<usize>) {
    let ms = Duration::from_millis;
    let mut task = Task::new("planner").period(ms(50)).buffers(100);
    let map = task.node("costs").wcet(ms(3)).reads(ThisJob).writes(vec![0.0; GRID * GRID]);
    let map = map.run_chunks(GRID * GRID / 8, |job, start, cells| costs(job.job(), start, cells));
    let best = task.node("safest").wcet(ms(1)).reads(map).writes(0);
    let best = best.run(|map, best| *best = safest(map));
    let results = task.results(best);
    (task, results)
}

fn main() -> Result<(), Box<dyn Error>> {
    let ((control, mut target, steps), (planner, plans)) = (control(), planner());
    let mut builder = Runtime::builder().task(control).task(planner).cores(2);
    if std::env::args().any(|argument| argument == "--charge-costs") {
        builder = builder.measure_platform().on_miss(|job| {
            println!("{job}; interference {:?}", job.interference());
        });
    }
    let runtime = builder.reservation(ReservationKind::Ordinary).start()?;
    println!("{}", runtime.analysis());

    let mut servo = Servo::default();
    let mut checked = 0;
    // A job that was skipped has no value, and left the state alone.
    for (seen, state) in steps.filter_map(|step| step.value().copied()).take(1000) {
        servo.step(seen);
        if state != servo {
            return Err(format!("step {checked} differs from the sequential run").into());
        }
        checked += 1;
        if checked == 500 {
            target.set(-1.0);
        }
    }
    println!("{}", runtime.stop()?);

    let mut map = vec![0.0; GRID * GRID];
    let mut planned = 0;
    for plan in plans.filter(|plan| plan.value().is_some()) {
        costs(plan.job().number(), 0, &mut map);
        if plan.value() != Some(&safest(&map)) {
            return Err(format!("{} with another plan than the sequential run", plan.job()).into());
        }
        planned += 1;
    }
    if checked < 1000 || planned == 0 {
        return Err(format!("only {checked} steps and {planned} plans completed").into());
    }
    let position = servo.position;
    println!("{checked} steps and {planned} plans match the sequential run; at {position:.3}");
    Ok(())
}
