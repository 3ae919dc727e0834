//! The process's cpu cgroup. Without a real-time budget it denies `SCHED_FIFO` even to root.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Bandwidth, Tree};
use crate::model::MICROSECOND;

/// Where the process stands under the cpu controller.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Cgroup {
    /// 1 or 2; 0 if no hierarchy was found.
    pub version: u8,
    /// The group's folder.
    pub folder: String,
    /// The systemd service that the process belongs to.
    pub service: Option<String>,
    /// Whether the kernel shares real-time budgets out among groups (`CONFIG_RT_GROUP_SCHED`).
    pub realtime_groups: Option<bool>,
    /// Version 1: the group's own real-time budget.
    pub budget: Option<Bandwidth>,
    /// Version 2: the cpu controller governs the group. It has no way to give it such a budget.
    pub controlled: bool,
    /// The CPU time that its normal threads may use between them, on all CPUs together: the
    /// tightest of its own and its ancestors'. Real-time threads are not held to it.
    pub quota: Option<Bandwidth>,
}

impl Cgroup {
    pub(super) fn read(tree: &Tree, kernel: &str) -> Self {
        let memberships = tree.text("proc/self/cgroup").unwrap_or_default();
        // Each line is `number:controllers:path`. Version 2 lists no controllers.
        let group_of = |controller: &str| {
            memberships.lines().find_map(|line| {
                let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
                controllers.split(',').any(|name| name == controller).then_some(path)
            })
        };
        let unit = group_of("name=systemd").or(group_of("")).unwrap_or_default();
        let mut units = unit.rsplit('/').filter(|part| part.contains('.'));
        let mut cgroup = Self {
            service: units.next().filter(|unit| unit.ends_with(".service")).map(str::to_owned),
            realtime_groups: configured_groups(tree, kernel),
            ..Self::default()
        };
        let mounts = tree.text("proc/self/mountinfo").unwrap_or_default();
        if let Some((mount, folder)) = group_of("cpu").and_then(|group| locate(&mounts, 1, group)) {
            let read = |name| tree.number(&format!("{folder}/cpu.rt_{name}_us"));
            if tree.has(&format!("{folder}/cpu.shares")) {
                cgroup.realtime_groups = Some(read("period").is_some());
            }
            cgroup.budget = Bandwidth::new(read("runtime"), read("period"), MICROSECOND);
            cgroup.quota = tightest_quota(mount, &folder, |folder| {
                let read = |name| tree.number(&format!("{folder}/cpu.cfs_{name}_us"));
                read("quota").zip(read("period"))
            });
            (cgroup.version, cgroup.folder) = (1, folder);
        } else if let Some((mount, folder)) = group_of("").and_then(|g| locate(&mounts, 2, g)) {
            // The true root has no `cpu.weight`; a container's apparent root does.
            let mut upwards = Path::new(&folder).ancestors().take_while(|f| f.starts_with(mount));
            cgroup.controlled = upwards.any(|f| tree.has(&format!("{}/cpu.weight", f.display())));
            cgroup.quota = tightest_quota(mount, &folder, |folder| {
                let text = tree.text(&format!("{folder}/cpu.max"))?;
                let (quota, period) = text.split_once(' ')?;
                quota.parse().ok().zip(period.parse().ok())
            });
            (cgroup.version, cgroup.folder) = (2, folder);
        }
        cgroup
    }
}

/// `read` gives one group's quota and period in microseconds, if it has a limit.
fn tightest_quota(
    mount: &str,
    folder: &str,
    read: impl Fn(&str) -> Option<(u64, u64)>,
) -> Option<Bandwidth> {
    let upwards = Path::new(folder).ancestors().take_while(|folder| folder.starts_with(mount));
    let quotas = upwards.filter_map(|folder| {
        let (quota, period) = read(folder.to_str()?).filter(|&(_, period)| period > 0)?;
        let [runtime_ns, period_ns] = [quota, period].map(|us| us.saturating_mul(MICROSECOND));
        Some(Bandwidth { runtime_ns, period_ns })
    });
    quotas.min_by(|a, b| a.share().total_cmp(&b.share()))
}

/// The mount point of a hierarchy, and the folder of `group` under it.
fn locate<'m>(mounts: &'m str, version: u8, group: &str) -> Option<(&'m str, String)> {
    mounts.lines().find_map(|line| {
        let (mount, filesystem) = line.split_once(" - ")?;
        let mut filesystem = filesystem.split(' ');
        let (kind, options) = (filesystem.next()?, filesystem.nth(1)?);
        let wanted = match version {
            1 => kind == "cgroup" && options.split(',').any(|option| option == "cpu"),
            _ => kind == "cgroup2",
        };
        let mut mount = mount.split(' ');
        let (shown, point) = (mount.nth(3).filter(|_| wanted)?, mount.next()?);
        // A container sees only its own part of the hierarchy.
        let below = Path::new(group).strip_prefix(shown).ok()?;
        Some((point, format!("{point}/{}", below.display()).trim_end_matches('/').to_owned()))
    })
}

/// What the kernel's build and boot options say of real-time group scheduling.
fn configured_groups(tree: &Tree, kernel: &str) -> Option<bool> {
    let boot = tree.text("proc/cmdline").unwrap_or_default();
    let asked = boot.split(' ').rev().find_map(|word| word.strip_prefix("rt_group_sched="));
    let Some(config) = tree.text(&format!("boot/config-{kernel}")) else {
        return (asked == Some("0")).then_some(false);
    };
    let set = |option: &str| config.lines().any(|line| line.strip_suffix("=y") == Some(option));
    let default = !set("CONFIG_RT_GROUP_SCHED_DEFAULT_DISABLED");
    Some(set("CONFIG_RT_GROUP_SCHED") && asked.map_or(default, |value| value != "0"))
}
