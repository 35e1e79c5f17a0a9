//! The state of the network, as the sum of the faults that are on it.

use std::collections::BTreeMap;
use std::time::Duration;

use turmoil::Sim;

use crate::plan::name;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Harm {
    /// Packets are lost both ways. A connection that lost one never delivers again.
    Drop,
    /// Only those from the first machine to the second are lost.
    DropOneWay,
    /// Packets wait, and all arrive when it ends, as TCP's retransmissions do.
    Hold,
    Delay(Duration),
}

/// Identifies what one fault did to the links, so that it can be undone while other faults go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cut(u64);

#[derive(Debug)]
pub struct Links {
    usual_latency: Duration,
    cuts: BTreeMap<Cut, (Harm, Vec<(usize, usize)>)>,
    made: u64,
}

impl Links {
    pub fn new(usual_latency: Duration) -> Self {
        Self { usual_latency, cuts: BTreeMap::new(), made: 0 }
    }

    /// Harms the link from each of `from` to each of `to`.
    pub fn cut(&mut self, sim: &Sim<'_>, from: &[usize], to: &[usize], harm: Harm) -> Cut {
        let pairs = from.iter().flat_map(|a| to.iter().map(|b| (*a, *b))).filter(|(a, b)| a != b);
        let pairs = Vec::from_iter(pairs);
        self.made += 1;
        self.cuts.insert(Cut(self.made), (harm, pairs.clone()));
        self.update(sim, &pairs);
        Cut(self.made)
    }

    pub fn mend(&mut self, sim: &Sim<'_>, cut: Cut) {
        if let Some((_, pairs)) = self.cuts.remove(&cut) {
            self.update(sim, &pairs);
        }
    }

    fn update(&self, sim: &Sim<'_>, pairs: &[(usize, usize)]) {
        for &(a, b) in pairs {
            let (mut latency, mut held, mut dropped) = (self.usual_latency, false, Vec::new());
            for (harm, harmed) in self.cuts.values() {
                for &(from, to) in harmed.iter().filter(|pair| **pair == (a, b) || **pair == (b, a)) {
                    match harm {
                        Harm::Drop => dropped.extend([(from, to), (to, from)]),
                        Harm::DropOneWay => dropped.push((from, to)),
                        Harm::Hold => held = true,
                        Harm::Delay(longest) => latency = latency.max(*longest),
                    }
                }
            }
            sim.set_link_max_message_latency(name(a), name(b), latency);
            if held {
                sim.hold(name(a), name(b))
            } else {
                sim.release(name(a), name(b))
            }
            for (from, to) in dropped {
                sim.partition_oneway(name(from), name(to));
            }
        }
    }
}
