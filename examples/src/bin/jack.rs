//! A four-band compressor as a JACK client. JACK owns the thread and the clock; in each cycle its
//! callback runs the graph by one call. `scripts/run-jack` starts a server and runs this.
//!
//! A second client plays a test signal into the first. At the end, all that the compressor played
//! is compared with what the sequential code makes of the same input.
//!
//! Usage: jack [SECONDS] [LOG_FOLDER]

use std::error::Error;
use std::f32::consts::{PI, TAU};
use std::time::Duration;

use dagtime::{Caller, Outcome, Policy, Runtime, Task};
use jack::{AudioIn, AudioOut, Client, ClientOptions, Control, Port, ProcessScope};

const FRAMES: usize = 256;
const TAPS: usize = 255;
/// The edges of the bands, as shares of the sample rate.
const EDGES: [f32; 5] = [0.0, 0.01, 0.04, 0.15, 0.5];
/// A late cycle is JACK's to report, as an xrun. This only keeps a stuck node from holding it for ever.
const TIMEOUT: Duration = Duration::from_millis(250);

type Block = [f32; FRAMES];

/// A band-pass filter and a compressor. Both carry state from one block to the next.
#[derive(Clone)]
struct Band {
    taps: [f32; TAPS],
    history: [f32; TAPS - 1 + FRAMES],
    envelope: f32,
}

impl Band {
    fn all() -> impl Iterator<Item = Self> {
        EDGES.windows(2).map(|edges| {
            let taps = std::array::from_fn(|tap| {
                let time = tap as f32 - (TAPS / 2) as f32;
                let low_pass = |edge: f32| match tap == TAPS / 2 {
                    true => 2.0 * edge,
                    false => (TAU * edge * time).sin() / (PI * time),
                };
                (low_pass(edges[1]) - low_pass(edges[0])) * (PI * time / TAPS as f32).cos().powi(2)
            });
            Self { taps, history: [0.0; _], envelope: 0.0 }
        })
    }

    fn process(&mut self, input: &Block, output: &mut Block) {
        self.history.copy_within(FRAMES.., 0);
        self.history[TAPS - 1..].copy_from_slice(input);
        for (out, window) in output.iter_mut().zip(self.history.windows(TAPS)) {
            let sample: f32 = window.iter().zip(&self.taps).map(|(x, tap)| x * tap).sum();
            self.envelope += 0.002 * (sample.abs() + 1e-6 - self.envelope);
            *out = sample / (1.0 + 4.0 * self.envelope);
        }
    }
}

fn mix<'a>(bands: impl Iterator<Item = &'a Block>, output: &mut Block) {
    output.fill(0.0);
    bands.for_each(|band| output.iter_mut().zip(band).for_each(|(out, sample)| *out += sample));
}

fn sequential(inputs: &[Block]) -> Vec<Block> {
    let mut bands: Vec<_> = Band::all().map(|band| (band, [0.0; FRAMES])).collect();
    let process = |input| {
        let mut output = [0.0; FRAMES];
        bands.iter_mut().for_each(|(band, filtered)| band.process(input, filtered));
        mix(bands.iter().map(|(_, filtered)| filtered), &mut output);
        output
    };
    inputs.iter().map(process).collect()
}

fn compressor(cycle: Duration) -> (Task, Caller<Block, Block>) {
    let us = Duration::from_micros;
    let mut task = Task::new("compressor").period(cycle);
    let (input, trigger) = task.input([0.0; FRAMES]);
    let bands = Band::all().enumerate().map(|(number, mut band)| {
        let node = task.node(format!("band {number}")).wcet(us(300)).reads(input);
        node.writes([0.0; FRAMES]).run(move |input, output| band.process(input, output))
    });
    let bands: Vec<_> = bands.collect();
    let mixed = task.node("mix").wcet(us(50)).reads(bands).writes([0.0; FRAMES]);
    let mixed = mixed.run(|bands, output| mix(bands, output));
    let caller = task.caller(trigger, mixed);
    (task, caller)
}

struct Effect {
    caller: Caller<Block, Block>,
    input: Port<AudioIn>,
    output: Port<AudioOut>,
    /// What each cycle got and played. There is room for the whole run.
    heard: Vec<Block>,
    played: Vec<Block>,
    first_error: Option<dagtime::Error>,
}

impl jack::ProcessHandler for Effect {
    /// JACK calls this on its real-time thread. Nothing in it allocates.
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        // A copy, since after an xrun the next cycle overwrites the port while this one still runs.
        let input = Block::try_from(self.input.as_slice(scope));
        let (Ok(input), Ok(output)) =
            (input, <&mut Block>::try_from(self.output.as_mut_slice(scope)))
        else {
            return Control::Quit;
        };
        match self.caller.call(TIMEOUT, |block| *block = input) {
            Ok(reply) => *output = reply.value().copied().unwrap_or([0.0; FRAMES]),
            Err(error) => {
                output.fill(0.0);
                self.first_error.get_or_insert(error);
            }
        }
        self.heard.push(input);
        self.played.push(*output);
        if self.heard.len() < self.heard.capacity() { Control::Continue } else { Control::Quit }
    }
}

/// A sweep that swells and fades.
fn test_signal(mut port: Port<AudioOut>) -> impl jack::ProcessHandler {
    let (mut frame, mut phase) = (0_u32, 0.0_f32);
    jack::contrib::ClosureProcessHandler::new(move |_: &Client, scope: &ProcessScope| {
        for sample in port.as_mut_slice(scope) {
            frame = (frame + 1) % 100_000;
            phase = (phase + 0.002 + frame as f32 * 2e-6).fract();
            *sample = (TAU * phase).sin() * (frame as f32 * 3e-4).sin();
        }
        Control::Continue
    })
}

/// Gives a server that is just starting five seconds.
fn connect(name: &str) -> Result<Client, jack::Error> {
    let open = || Client::new(name, ClientOptions::NO_START_SERVER).map(|(client, _)| client);
    let retry = |_| {
        std::thread::sleep(Duration::from_millis(250));
        open()
    };
    (0..20).fold(open(), |client, _| client.or_else(retry))
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let seconds = arguments.next().map_or(Ok(60), |text| text.parse::<u16>());
    let seconds = seconds.map_err(|_| "the first argument must be a whole number of seconds")?;
    let logs = std::path::PathBuf::from(arguments.next().unwrap_or("jack-logs".into()));

    let (client, player) = (connect("compressor")?, connect("signal")?);
    let (frames, rate) = (client.buffer_size() as usize, client.sample_rate() as usize);
    if frames != FRAMES {
        return Err(
            format!("the server's period is {frames} frames; start it with {FRAMES}").into()
        );
    }
    let (task, caller) = compressor(Duration::from_secs_f64(FRAMES as f64 / rate as f64));
    let builder = Runtime::builder().task(task).cores(2).policy(Policy::Best);
    let runtime = builder.logs(&logs).overwrite_logs(true).start()?;

    // Written once, so that the callback meets no page fault in them.
    let [mut heard, mut played] =
        [(); 2].map(|()| vec![[1.0; FRAMES]; (usize::from(seconds) + 5) * rate / FRAMES]);
    heard.clear();
    played.clear();
    let input = client.register_port("in", AudioIn::default())?;
    let output = client.register_port("out", AudioOut::default())?;
    let signal = player.register_port("out", AudioOut::default())?;
    let (from, to) = (signal.name()?, input.name()?);
    let player = player.activate_async((), test_signal(signal))?;
    let effect = Effect { caller, input, output, heard, played, first_error: None };
    let client = client.activate_async((), effect)?;
    client.as_client().connect_ports_by_name(&from, &to)?;
    std::thread::sleep(Duration::from_secs(seconds.into()));
    let (_, (), Effect { heard, played, first_error, .. }) = client.deactivate()?;
    player.deactivate()?;

    let summary = runtime.stop()?;
    println!("{summary}");
    first_error.map_or(Ok(()), Err)?;
    let (cycles, completed) = (played.len(), summary.tasks()[0].count(Outcome::Completed));
    let logged = std::fs::read_to_string(logs.join("jobs.csv"))?.lines().count() - 1;
    if played.as_flattened().iter().all(|sample| sample.abs() < 0.1) {
        return Err("the test signal never came through".into());
    } else if played != sequential(&heard) {
        return Err("the output differs from the sequential code's".into());
    } else if (logged, completed) != (cycles, cycles as u64) {
        return Err(format!("{cycles} cycles gave {logged} jobs, {completed} completed").into());
    }
    println!("all {cycles} cycles match the sequential code, and are jobs in {}", logs.display());
    Ok(())
}
