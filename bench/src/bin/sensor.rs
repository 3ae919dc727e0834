//! A sensor with jitter and a fast clock releases jobs: does their data stay fresh?

use std::io::Write;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Parser, ValueEnum};
use dagtime::internals::formats::parse_duration;
use dagtime::internals::model::{Nanos, SECOND, format_time};
use dagtime::internals::os;
use dagtime::{Runtime, Task, Trigger};

/// The period that the task declares, which is also its deadline.
const PERIOD: Duration = Duration::from_millis(5);
/// The period that the sensor keeps.
const TRUE_PERIOD: Duration = Duration::from_micros(4_995);
const MOST_LATE: Duration = Duration::from_micros(500);
/// Above the runtime's threads, as a device is.
const SENSOR_PRIORITY: u8 = 90;

const EXAMPLES: &str = "\
Examples:
  cargo run --release -p dagtime-bench --bin sensor
  sensor --case dedicated --cpus 0 & sensor --case reservation --cpus 1";

/// Release jobs as a real sensor does, and measure how old their data is when they end.
///
/// The task declares a period of 5 ms and no jitter, and runs with the default options. A thread
/// under SCHED_FIFO imitates the sensor: its clock is 0.1% fast, and each release is 0 to 500 µs
/// late. A job is a chain of three nodes, each busy for 200 µs of a WCET of 300 µs. Its input
/// carries the time of the request, and the last node notes the data's age as it ends.
///
/// The age should be no greater in the last tenth of the run than in the first. The exit status is
/// 1 if a job whose data was older than the deadline counted as in time.
#[derive(Parser)]
#[command(after_help = EXAMPLES)]
struct Args {
    /// How long each case runs
    #[arg(long, value_parser = parse_duration, default_value = "60s")]
    duration: Nanos,
    /// Only this case [default: one after the other]
    #[arg(long)]
    case: Option<Case>,
    /// The CPUs of the runtime and the sensor, such as 2-3 [default: the last one]
    #[arg(long)]
    cpus: Option<String>,
    /// The seed of the sensor's delays
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Case {
    /// The task has the cores to itself
    Dedicated,
    /// In a reservation, beside a task that every 10 ms is busy for 2 ms of a WCET of 3 ms
    Reservation,
}

/// A job's input.
#[derive(Clone, Copy)]
struct Reading {
    /// Counts the sensor's readings, refused ones included.
    index: usize,
    requested: Instant,
}

/// What became of one reading.
#[derive(Clone, Copy)]
struct Fate {
    /// `None` if it never reached the last node.
    age: Option<Nanos>,
    /// The runtime's verdict.
    in_time: bool,
}

fn main() -> Result<ExitCode> {
    let args = Args::parse();
    ensure!(
        (SECOND..=86_400 * SECOND).contains(&args.duration),
        "--duration must be from 1 s to a day"
    );
    let named = args.cpus.as_deref().map(os::parse_cpu_list).transpose()?;
    let cpus = os::choose_cpus(named.is_none().then_some(1), named.as_deref())?;
    let mut status = ExitCode::SUCCESS;
    for &case in Case::value_variants().iter().filter(|&&c| args.case.is_none_or(|it| it == c)) {
        let (fates, summary) = run(case, &cpus, &args)?;
        let name = case.to_possible_value().context("a case has no name")?;
        let mut text = format!("{}, CPUs {cpus:?}, {} readings\n", name.get_name(), fates.len());
        let tenth = fates.len() / 10;
        text += &format!("  age in the first tenth: {}\n", ages(&fates[..tenth]));
        text += &format!("  age in the last tenth:  {}\n", ages(&fates[fates.len() - tenth..]));
        let (stale, hidden) = count_stale(&fates);
        text +=
            &format!("  older than the deadline: {stale}, of which counted as in time: {hidden}\n");
        let unused = fates.iter().filter(|fate| fate.age.is_none()).count();
        text += &format!("  refused, skipped or cancelled: {unused}\n");
        for task in summary.tasks() {
            let (name, missed, jobs) = (task.name(), task.missed_deadline(), task.jobs());
            text += &format!("  task `{name}` missed {missed} of {jobs} deadlines\n");
        }
        summary.warnings().iter().for_each(|warning| text += &format!("  warning: {warning}\n"));
        // In one piece, since two cases may run at once.
        std::io::stdout().write_all(text.as_bytes())?;
        if hidden > 0 {
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

fn run(case: Case, cpus: &[usize], args: &Args) -> Result<(Vec<Fate>, dagtime::Summary)> {
    let readings = (u128::from(args.duration) / TRUE_PERIOD.as_nanos()) as usize;
    // 0 until the last node has seen the reading.
    let ages: Arc<[AtomicU64]> = (0..readings).map(|_| AtomicU64::new(0)).collect();
    let (task, trigger) = sensor_task(ages.clone());
    let (report, verdicts) = mpsc::channel();
    let mut builder = Runtime::builder().task(task).cpus(cpus.iter().copied());
    if case == Case::Reservation {
        let mut other = Task::new("other").period(Duration::from_millis(10));
        other.node("work").wcet(Duration::from_millis(3)).run(|(), ()| spin(2_000));
        builder = builder.task(other);
    }
    let builder = builder.on_job(move |job| {
        if job.task() == "sensor" && !job.missed_deadline() {
            _ = report.send(job.number());
        }
    });
    // The thread begins first: a pinned one that begins during the run is taken for a node's, and warned of.
    let (go, started) = mpsc::channel();
    let (cpu, seed) = (cpus[0], args.seed);
    let sensor = std::thread::spawn(move || {
        started.recv()?;
        imitate(&trigger, readings, cpu, seed)
    });
    let runtime = builder.start()?;
    go.send(())?;
    let numbers = sensor.join().map_err(|_| anyhow!("the sensor's thread panicked"))??;
    let summary = runtime.stop()?;

    let in_time: std::collections::HashSet<u64> = verdicts.try_iter().collect();
    let fates = numbers.iter().zip(ages.iter()).map(|(number, age)| Fate {
        age: Some(age.load(Relaxed)).filter(|&age| age > 0),
        in_time: number.is_some_and(|number| in_time.contains(&number)),
    });
    Ok((fates.collect(), summary))
}

fn sensor_task(ages: Arc<[AtomicU64]>) -> (Task, Trigger<Reading>) {
    let (wcet, busy) = (Duration::from_micros(300), 200);
    let blank = Reading { index: 0, requested: Instant::now() };
    let mut task = Task::new("sensor").period(PERIOD);
    let (mut reading, trigger) = task.input(blank);
    for name in ["decode", "filter"] {
        reading =
            task.node(name).wcet(wcet).reads(reading).writes(blank).run(move |input, output| {
                spin(busy);
                *output = *input;
            });
    }
    task.node("act").wcet(wcet).reads(reading).run(move |reading, ()| {
        spin(busy);
        ages[reading.index].store(reading.requested.elapsed().as_nanos() as Nanos, Relaxed);
    });
    (task, trigger)
}

/// Returns each reading's job number, or `None` if its release was refused.
fn imitate(
    trigger: &Trigger<Reading>,
    readings: usize,
    cpu: usize,
    seed: u64,
) -> Result<Vec<Option<u64>>> {
    os::Thread::current().pin(cpu)?;
    let seized = os::Thread::current().set_class(os::Class::Fifo(SENSOR_PRIORITY));
    seized.with_context(|| format!("cannot use SCHED_FIFO at priority {SENSOR_PRIORITY}"))?;
    let (mut random, start) = (fastrand::Rng::with_seed(seed), Instant::now());
    let release = |index: usize| {
        let due = start + TRUE_PERIOD * index as u32 + MOST_LATE.mul_f64(random.f64());
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        trigger.release(|input| *input = Reading { index, requested: Instant::now() }).ok()
    };
    Ok((0..readings).map(release).collect())
}

fn spin(micros: u64) {
    let end = Instant::now() + Duration::from_micros(micros);
    while Instant::now() < end {}
}

/// The percentiles of the age, by nearest rank.
fn ages(fates: &[Fate]) -> String {
    let mut ages: Vec<Nanos> = fates.iter().filter_map(|fate| fate.age).collect();
    if ages.is_empty() {
        return "no job reached its last node".into();
    }
    ages.sort_unstable();
    let [p50, p99] = [50, 99].map(|p| format_time(ages[(ages.len() * p).div_ceil(100) - 1]));
    format!("p50 {p50}, p99 {p99}")
}

/// How many jobs had data older than the deadline, and how many of those counted as in time.
fn count_stale(fates: &[Fate]) -> (usize, usize) {
    let stale = |fate: &&Fate| fate.age.is_some_and(|age| Duration::from_nanos(age) > PERIOD);
    let stale = || fates.iter().filter(stale);
    (stale().count(), stale().filter(|fate| fate.in_time).count())
}
