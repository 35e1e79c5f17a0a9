//! What is forbidden. Each fault is returned as the text that reports it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::modules::{ModuleId, Modules};

/// For each module, the siblings that it depends on, each with one place that shows it.
type Graph = BTreeMap<ModuleId, BTreeMap<ModuleId, String>>;

/// A path in a module, or in any below it, counts for that module. Its parent is not a sibling, so a module
/// may use what its parent defines.
fn sibling_graph(modules: &Modules) -> Graph {
    let mut graph = Graph::new();
    for (from, module) in modules.iter() {
        // The paths that say where they start come first: they make the clearest evidence.
        let mut paths = Vec::from_iter(&module.paths);
        paths.sort_by_key(|path| !matches!(path[0].as_str(), "crate" | "super"));
        for path in paths {
            for to in modules.route(from, path).modules {
                // If they never part, one of the two contains the other.
                let Some(depth) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
                let siblings = graph.entry(from[..=depth].into()).or_default();
                let place = || format!("{} names {}", module.file, path.join("::"));
                siblings.entry(to[..=depth].into()).or_insert_with(place);
            }
        }
    }
    graph
}

/// The shortest way along the graph, with both of its ends.
fn shortest_way<'a>(graph: &'a Graph, from: &'a ModuleId, to: &ModuleId) -> Option<Vec<&'a ModuleId>> {
    let (mut ways, mut seen) = (VecDeque::from([vec![from]]), BTreeSet::from([from]));
    while let Some(way) = ways.pop_front() {
        let end = way[way.len() - 1];
        if end == to {
            return Some(way);
        }
        for next in graph.get(end).into_iter().flat_map(BTreeMap::keys) {
            if seen.insert(next) {
                ways.push_back([&way[..], &[next]].concat());
            }
        }
    }
    None
}

/// The shortest circle through each dependency that lies on one.
pub fn circles(modules: &Modules) -> Vec<String> {
    let graph = sibling_graph(modules);
    let mut circles = BTreeSet::new();
    for (from, siblings) in &graph {
        for mut circle in siblings.keys().filter_map(|to| shortest_way(&graph, to, from)) {
            // Each of its steps finds the same circle. Starting at the least name makes them equal.
            let least = (0..circle.len()).min_by_key(|at| circle[*at]).unwrap_or_default();
            circle.rotate_left(least);
            circle.push(circle[0]);
            circles.insert(circle);
        }
    }
    let describe = |circle: Vec<&ModuleId>| {
        let names = Vec::from_iter(circle.iter().map(|id| id.join("::"))).join(" -> ");
        let places = Vec::from_iter(circle.windows(2).map(|step| graph[step[0]][step[1]].as_str()));
        format!(
            "{names} is a circle. Move what they share into a module below them:\n  {}",
            places.join("\n  ")
        )
    };
    circles.into_iter().map(describe).collect()
}

pub fn through_root(modules: &Modules) -> Vec<String> {
    let mut faults = Vec::new();
    for (from, module) in modules.iter().filter(|(id, _)| !id.is_empty()) {
        // A name that was imported through the root is reported at its `use`, and not at each mention.
        for path in module.paths.iter().filter(|path| matches!(path[0].as_str(), "crate" | "super")) {
            if modules.route(from, path).through_root {
                faults.push(format!(
                    "{} names {}, which the root only re-exports. Import it from the module that defines it",
                    module.file,
                    path.join("::")
                ));
            }
        }
    }
    faults
}
