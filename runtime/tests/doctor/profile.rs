use dagtime::ErrorKind;
use dagtime::internals::analysis::{Platform, StallWindow};
use dagtime::internals::doctor::{Profile, check_profile_path, load_profile, save_profile};
use dagtime::internals::os::Machine;

const VERSION_1: &str = include_str!("profile-v1.json");
const PINNED: Platform = Platform {
    release_ns: 11_000,
    wake_ns: 140_000,
    handoff_ns: 900,
    preemption_ns: 45_000,
    migration_ns: 12_000,
    stall_ns: 80_000,
    stall_ppm: 4_000,
    stall_windows: Vec::new(),
    realtime_budget_ns: Some((950_000_000, 1_000_000_000)),
};

fn load(text: &str) -> Result<Platform, dagtime::Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.json");
    std::fs::write(&path, text).unwrap();
    load_profile(path)
}

#[test]
fn version_1_still_opens() {
    assert_eq!(load(VERSION_1).unwrap(), PINNED);
    assert_eq!(load(&format!("\u{feff}{VERSION_1}")).unwrap(), PINNED);
}

#[test]
fn a_saved_profile_comes_back() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let window = |window_ns| StallWindow { window_ns, stall_ns: 80_000, samples: 600 };
    let saved = |stall_windows| {
        let platform = Platform { stall_windows, ..PINNED };
        save_profile(&file, &Profile::new(&platform, &Machine::inspect(&[0]), Default::default()))
            .unwrap();
        check_profile_path(file.as_ref()).unwrap();
        load_profile(&file).map(|loaded| assert_eq!(loaded, platform))
    };
    saved(vec![window(4), window(16)]).unwrap();
    let error = saved(vec![window(16), window(4)]).unwrap_err().to_string();
    assert!(error.contains("must exceed 0 and the one before it"), "{error}");
}

#[test]
fn a_long_job_is_charged_the_stalls_of_a_long_window() {
    use dagtime::internals::analysis::{Collection, Policy, Schedule, platform_bound};
    use dagtime::internals::model::Dag;
    let window = |window_ns, stall_ns| StallWindow { window_ns, stall_ns, samples: 100 };
    let stall_windows = vec![window(100, 5), window(1000, 70)];
    let platform = Platform { stall_ns: 5, stall_windows, ..Platform::default() };
    let charged = |wcet| {
        let dag = Dag::numbered(&[wcet], &[]).unwrap();
        let schedule = Schedule::new(&dag, 1, Policy::Paths, Collection::Optimal).unwrap();
        platform_bound(&schedule, 1, &platform, true).unwrap() - wcet
    };
    assert_eq!([100, 101, 1000, 2500].map(charged), [5, 70, 70, 210]);
}

#[test]
fn a_bad_profile_is_refused_with_its_cause() {
    for (from, to, cause) in [
        ("\"format_version\": 1", "\"format_version\": 2", "format version 2"),
        ("format_version", "version", "no valid `format_version`"),
        ("wake_ns", "wake_us", "unknown field `wake_us`"),
        ("\"handoff_ns\": 900,", "", "missing field `handoff_ns`"),
        ("900", "-900", "line 7"),
        ("140000", "18446744073709551615", "`wake_ns` is 18446744073709551615"),
        (": 4000", ": 1000000", "`stall_ppm` must be below"),
        ("1000000000]", "0]", "0 < runtime <= period"),
        ("{", "[[task]]", "not a platform profile"),
    ] {
        let error = load(&VERSION_1.replacen(from, to, 1)).unwrap_err();
        let message = error.to_string();
        assert!(message.contains("p.json: ") && message.contains(cause), "{message}");
        assert_eq!(error.kind(), ErrorKind::Input);
    }
    assert!(load_profile("/dev/zero").unwrap_err().to_string().contains("larger than 4 MiB"));
}
