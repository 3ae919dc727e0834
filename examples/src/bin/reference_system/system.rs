//! The Autoware reference system as four linked tasks. `examples/tasks/reference-system.toml` has
//! the same graph.

use std::hint::black_box;
use std::time::Duration;

use dagtime::{Chain, Error, Handle, Link, Results, Runtime, Task, ThisJob};

/// What every node writes: 4 KiB, in which each word depends on the lidar's scan.
#[derive(Clone, Copy)]
pub struct Message {
    /// The newest scan that it was derived from.
    pub scan: Option<u64>,
    words: [u64; 510],
}

impl Message {
    pub const EMPTY: Self = Self { scan: None, words: [0; 510] };

    /// One working step: counts the primes, and derives this message from `scan`.
    pub fn work(&mut self, scan: Option<u64>) {
        self.scan = scan;
        self.words.fill(count_primes(black_box(4096)) + scan.unwrap_or(0));
    }

    /// Its scan, after a check that all of it comes from that one. There are 564 primes to count.
    pub fn checked_scan(&self) -> Option<u64> {
        assert!(self.scan.is_none_or(|scan| self.words == [564 + scan; 510]), "a torn message");
        self.scan
    }
}

/// By trial division with every smaller number, since the point is to take time.
fn count_primes(limit: u64) -> u64 {
    (2..=limit).filter(|&n| (2..n).all(|divisor| n % divisor != 0)).count() as u64
}

/// A WCET for a step on this machine: its median time, plus 30%. It is timed on all `cores` at once,
/// since busy cores can slow each other down.
pub fn measure_wcet(cores: usize) -> Result<Duration, Error> {
    let mut task = Task::new("steps").period(Duration::from_millis(20));
    let steps = task.node("step").writes(vec![Message::EMPTY; cores]);
    steps.run_chunks(1, |(), _, message| message[0].work(None));
    let runtime = Runtime::builder().task(task).cores(cores).profiling(true).jobs(25).start()?;
    Ok(runtime.wait()?.tasks()[0].p50().unwrap_or_default().mul_f64(1.3))
}

/// The tasks and chains, and the commands that reach the vehicle.
pub struct System {
    pub tasks: [Task; 4],
    pub chains: [Chain; 2],
    pub commands: Results<Message>,
}

/// Adds a step that takes the newest scan among its `inputs`.
fn step(
    task: &mut Task,
    name: &str,
    wcet: Duration,
    inputs: &[Handle<Message>],
) -> Handle<Message> {
    let node = task.node(name).wcet(wcet).reads(inputs.to_vec()).writes(Message::EMPTY);
    node.run(|inputs, out| out.work(inputs.filter_map(Message::checked_scan).max()))
}

/// Every step gets `wcet`. The hot path's deadline is seven times that, as if it had one core.
pub fn new(wcet: Duration) -> System {
    let ms = Duration::from_millis;
    let [points, collisions, pose, route, lanelets, parking, lane] = [(); 7].map(|()| Link::new());

    let mut lidar = Task::new("lidar").period(ms(100));
    let transformers = ["front_transformer", "rear_transformer"].map(|name| {
        let node = lidar.node(name).wcet(wcet).reads(ThisJob).writes(Message::EMPTY);
        node.run(|job, out| out.work(Some(job.job())))
    });
    let fusion = step(&mut lidar, "fusion", wcet, &transformers);
    let voxels = step(&mut lidar, "voxel_grid", wcet, &[fusion]);
    let ground = step(&mut lidar, "ground_filter", wcet, &[fusion]);
    let clusters = step(&mut lidar, "cluster_detector", wcet, &[ground]);
    let estimate = step(&mut lidar, "collision_estimator", wcet, &[clusters]);
    lidar.publish(voxels, points);
    lidar.publish(estimate, collisions);

    let mut localisation = Task::new("localisation").period(ms(120));
    let map = step(&mut localisation, "map_loader", wcet, &[]);
    let ndt = localisation.node("ndt_localiser").wcet(wcet).reads(points).after(map);
    let ndt = ndt.writes(Message::EMPTY).run(|points, out| out.work(points.checked_scan()));
    let global = step(&mut localisation, "global_planner", wcet, &[ndt]);
    let loader = step(&mut localisation, "lanelet_loader", wcet, &[global]);
    let parker = step(&mut localisation, "parking_planner", wcet, &[loader]);
    let laner = step(&mut localisation, "lane_planner", wcet, &[loader]);
    let outputs =
        [(ndt, pose), (global, route), (loader, lanelets), (parker, parking), (laner, lane)];
    outputs.into_iter().for_each(|(output, link)| localisation.publish(output, link));

    let mut planner = Task::new("planner").period(ms(100));
    let behaviour = planner.node("behaviour_planner").wcet(wcet).writes(Message::EMPTY);
    let behaviour = behaviour.reads((collisions, pose, route, lanelets, parking, lane));
    let behaviour = behaviour.run(|(a, b, c, d, e, f), out| {
        out.work([a, b, c, d, e, f].iter().filter_map(|input| input.checked_scan()).max());
    });
    let mpc = step(&mut planner, "mpc_controller", wcet, &[behaviour]);
    let vehicle = step(&mut planner, "vehicle_interface", wcet, &[behaviour, mpc]);
    let commands = planner.results(vehicle);

    let mut intersection = Task::new("intersection").period(ms(25));
    step(&mut intersection, "intersection", wcet, &[]);

    let chains = [
        Chain::new("hot-path", ["lidar"]).deadline(7 * wcet),
        Chain::new("lidar-to-vehicle", ["lidar", "planner"]),
    ];
    System { tasks: [lidar, localisation, planner, intersection], chains, commands }
}
