//! The choices that a user makes about scheduling.

use serde::{Deserialize, Serialize};

/// The rule by which a job's nodes share its cores.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// use dagtime::Policy;
///
/// let analysis = dagtime::Runtime::builder().task(task).cores(2).policy(Policy::Best).analyze()?;
/// assert_ne!(analysis.tasks()[0].policy(), Policy::Best);
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Policy {
    /// Two levels with the path collection low; a high node preempts a low one.
    #[default]
    Paths,
    /// The same two levels without preemption.
    PathsNp,
    /// A priority for each node, by the longest path through it; preemptive.
    Ranked,
    /// Added edges narrow the graph until every ready node finds a core.
    Shaped,
    /// Work stealing: each core goes on with the nodes that it made ready, for very short nodes.
    Stealing,
    /// Whichever of the others has the smallest bound.
    Best,
}

/// Every policy, in the order in which the help and the tables list them.
const ALL: &[Policy] = &[
    Policy::Paths,
    Policy::PathsNp,
    Policy::Ranked,
    Policy::Shaped,
    Policy::Stealing,
    Policy::Best,
];

/// Every policy that a user can ask for.
pub fn policies() -> impl Iterator<Item = Policy> + Clone {
    ALL.iter().copied()
}

/// The policies that a schedule can have: all but [`Policy::Best`], which picks one of them.
pub fn concrete_policies() -> impl Iterator<Item = Policy> + Clone {
    policies().filter(|&policy| policy != Policy::Best)
}

/// What a policy can do. Code that names a policy only gives that one something extra, such as a
/// tighter bound; every other policy gets what holds for any schedule that leaves no core idle
/// while a node is ready.
#[derive(Debug, Clone, Copy)]
pub struct Traits {
    /// Its name in options, files and messages: the variant's name in kebab case.
    pub name: &'static str,
    /// Its line in the command's help.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub help: &'static str,
    /// A ready node takes the core of a running node of a lower level.
    pub preempts: bool,
    /// On dedicated cores a job may start before the previous one ends. The older job goes first.
    pub overlaps: bool,
    /// It hands out nodes by work stealing, and so in no fixed order.
    pub steals: bool,
    /// It may run in ordinary reservations. Their bound is proved only for the levels of `paths`.
    pub ordinary_reservations: bool,
}

impl Traits {
    /// A policy that can do none of these things.
    fn plain(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            help,
            preempts: false,
            overlaps: false,
            steals: false,
            ordinary_reservations: false,
        }
    }
}

impl Policy {
    /// What it can do. The row for `Best` does not describe the policy that it picks.
    pub(crate) fn traits(self) -> Traits {
        let plain = Traits::plain;
        match self {
            Self::Paths => Traits {
                preempts: true,
                overlaps: true,
                ordinary_reservations: true,
                ..plain("paths", "Two levels with the path collection low; preemptive")
            },
            Self::PathsNp => plain("paths-np", "The same two levels without preemption"),
            Self::Ranked => Traits {
                preempts: true,
                overlaps: true,
                ..plain("ranked", "A priority for each node; preemptive")
            },
            Self::Shaped => Traits {
                overlaps: true,
                ..plain("shaped", "Added edges narrow the graph to the cores")
            },
            Self::Stealing => {
                Traits { steals: true, ..plain("stealing", "Work stealing, for very short nodes") }
            }
            Self::Best => Traits {
                ordinary_reservations: true,
                ..plain("best", "Whichever has the smallest bound")
            },
        }
    }
}

impl std::fmt::Display for Policy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.traits().name)
    }
}

/// How the path collection is chosen.
///
/// ```
/// // The paper's own figures.
/// let builder = dagtime::Runtime::builder().collection(dagtime::Collection::Greedy);
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Collection {
    /// The paths that together cover the most volume.
    #[default]
    Optimal,
    /// The paper's Algorithm 1: the longest path of what is left, again and again.
    Greedy,
}

/// How tasks that share cores are kept apart.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let kind = dagtime::ReservationKind::Ordinary;
/// let analysis = dagtime::Runtime::builder().task(task).cores(2).reservation(kind).analyze()?;
/// assert_eq!(analysis.reservation(), Some(kind));
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ReservationKind {
    /// Each job gets several cores at the same instants.
    Gang,
    /// Each job gets several budgets, each served on one core at its own times.
    Ordinary,
}

impl std::fmt::Display for ReservationKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Gang => "gang",
            Self::Ordinary => "ordinary",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error for an unknown name lists every variant, which nothing else in Rust does.
    #[test]
    fn every_policy_is_listed_under_the_name_that_files_use() {
        let error = serde_json::from_str::<Policy>(r#""?""#).unwrap_err().to_string();
        let mut variants: Vec<_> = error.split('`').skip(3).step_by(2).collect();
        let mut listed: Vec<_> = policies().map(|policy| policy.traits().name).collect();
        variants.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, variants);
    }
}
