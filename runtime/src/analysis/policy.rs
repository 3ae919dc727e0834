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

/// What a policy can do. The rest of the code asks this, and not for the policy's name.
#[derive(Debug, Clone, Copy)]
pub struct Traits {
    /// In options, files and messages.
    pub name: &'static str,
    /// A ready node takes the core of a running one of a lower level.
    pub preempts: bool,
    /// On dedicated cores several jobs can be under way, of which the older goes first.
    pub overlaps: bool,
    /// It hands out nodes by work stealing, and so in no fixed order.
    pub steals: bool,
}

impl Policy {
    /// What it can do. Those of `Best` say nothing of the policy that it becomes.
    pub(crate) fn traits(self) -> Traits {
        let plain = |name| Traits { name, preempts: false, overlaps: false, steals: false };
        match self {
            Self::Paths => Traits { preempts: true, overlaps: true, ..plain("paths") },
            Self::PathsNp => plain("paths-np"),
            Self::Ranked => Traits { preempts: true, overlaps: true, ..plain("ranked") },
            Self::Shaped => Traits { overlaps: true, ..plain("shaped") },
            Self::Stealing => Traits { steals: true, ..plain("stealing") },
            Self::Best => plain("best"),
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
