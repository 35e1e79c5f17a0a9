//! A crate's modules, the paths that each of them names, and where those paths lead.
//!
//! This is a small part of what the compiler does. It expands no macro and obeys no `cfg`, so code counts
//! under every feature. A method call names no module, so a dependency that is only that goes unseen.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Item, ItemMod, UseTree};

/// The names from the root down to a module. The root's is empty.
pub type ModuleId = Vec<String>;

/// The segments of a path, as the source has them.
pub type WrittenPath = Vec<String>;

/// Gives the text of a file below `src`, if there is one.
pub type Files<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Default)]
pub struct Module {
    pub file: String,
    /// Every path in it, in a `use` or anywhere else.
    pub paths: BTreeSet<WrittenPath>,
    defined: BTreeSet<String>,
    /// What each `use` brings in, by the name that it has here.
    imports: BTreeMap<String, WrittenPath>,
    globs: Vec<WrittenPath>,
}

/// Where a path leads.
#[derive(Default)]
pub struct Route {
    /// The modules that it passes, also on the way from a re-export to the definition.
    pub modules: BTreeSet<ModuleId>,
    /// Whether it takes a name that the root has only imported.
    pub through_root: bool,
    /// The lookups under way. Globs may lead back to one, and so does `use anyhow::anyhow`.
    pending: Vec<(ModuleId, String)>,
}

/// What a name stands for in a module.
enum Found {
    Module(ModuleId),
    /// An item, or something of another crate.
    Other,
}

pub struct Modules(BTreeMap<ModuleId, Module>);

impl Modules {
    pub fn read(files: Files) -> Result<Self> {
        let mut modules = Self(BTreeMap::new());
        modules.add_file(Vec::new(), &["lib.rs".into()], files)?;
        Ok(modules)
    }

    fn add_file(&mut self, id: ModuleId, candidates: &[String], files: Files) -> Result<()> {
        let (file, text) = candidates
            .iter()
            .find_map(|file| Some((file, files(file)?)))
            .with_context(|| format!("none of {candidates:?} can be read"))?;
        let parsed = syn::parse_file(&text).with_context(|| format!("{file} does not parse"))?;
        self.add(id, file, &parsed.items, files)
    }

    fn add(&mut self, id: ModuleId, file: &str, items: &[Item], files: Files) -> Result<()> {
        let mut module = Module { file: file.into(), ..Module::default() };
        for item in items {
            let Item::Mod(ItemMod { ident, content, .. }) = item else {
                module.defined.extend(name_of(item));
                module.visit_item(item);
                continue;
            };
            let child = child_of(&id, &ident.to_string());
            match content {
                Some((_, items)) => self.add(child, file, items, files)?,
                None => {
                    let stem = child.join("/");
                    self.add_file(child, &[format!("{stem}.rs"), format!("{stem}/mod.rs")], files)?;
                }
            }
        }
        self.0.insert(id, module);
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&ModuleId, &Module)> {
        self.0.iter()
    }

    pub fn route(&self, from: &ModuleId, path: &WrittenPath) -> Route {
        let mut route = Route::default();
        self.follow(from, path, &mut route);
        route
    }

    fn follow(&self, from: &ModuleId, path: &WrittenPath, route: &mut Route) -> Found {
        let mut at = from.clone();
        for segment in path {
            match segment.as_str() {
                "crate" => at.clear(),
                "super" => _ = at.pop(),
                "self" => {}
                name => match self.look_up(&at, name, route) {
                    Some(Found::Module(next)) => at = next,
                    Some(Found::Other) | None => return Found::Other,
                },
            }
            route.modules.insert(at.clone());
        }
        Found::Module(at)
    }

    fn look_up(&self, at: &ModuleId, name: &str, route: &mut Route) -> Option<Found> {
        let child = child_of(at, name);
        if self.0.contains_key(&child) {
            return Some(Found::Module(child));
        }
        if self.0[at].defined.contains(name) {
            return Some(Found::Other);
        }
        let lookup = (at.clone(), name.to_owned());
        if route.pending.contains(&lookup) {
            return None;
        }
        route.pending.push(lookup);
        let found = self.look_up_imported(at, name, route);
        route.pending.pop();
        route.through_root |= at.is_empty() && found.is_some();
        found
    }

    fn look_up_imported(&self, at: &ModuleId, name: &str, route: &mut Route) -> Option<Found> {
        if let Some(path) = self.0[at].imports.get(name) {
            return Some(self.follow(at, path, route));
        }
        for glob in &self.0[at].globs {
            // A glob that does not have the name must leave no trace in the route.
            let mut attempt = Route { pending: route.pending.clone(), ..Route::default() };
            if let Found::Module(source) = self.follow(at, glob, &mut attempt)
                && let Some(found) = self.look_up(&source, name, &mut attempt)
            {
                route.modules.extend(attempt.modules);
                route.through_root |= attempt.through_root;
                return Some(found);
            }
        }
        None
    }
}

fn child_of(parent: &[String], name: &str) -> Vec<String> {
    [parent, &[name.to_owned()]].concat()
}

fn name_of(item: &Item) -> Option<String> {
    let ident = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    };
    Some(ident.to_string())
}

impl Module {
    fn add_use(&mut self, prefix: &[String], tree: &UseTree) {
        let (ident, rename) = match tree {
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
            UseTree::Path(step) => {
                return self.add_use(&child_of(prefix, &step.ident.to_string()), &step.tree);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_use(prefix, tree);
                }
                return;
            }
            UseTree::Glob(_) => {
                self.globs.push(prefix.into());
                self.paths.insert(prefix.into());
                return;
            }
        };
        let path = if ident == "self" { prefix.into() } else { child_of(prefix, &ident.to_string()) };
        if let Some(name) = rename.or_else(|| path.last().cloned()) {
            self.imports.insert(name, path.clone());
        }
        self.paths.insert(path);
    }

    /// The input of a macro or an attribute has no grammar, so any names joined by `::` are taken for a path.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let (mut path, mut colons) = (WrittenPath::new(), 0);
        for token in tokens {
            match token {
                TokenTree::Punct(punct) if punct.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(ident) if colons == 2 && !path.is_empty() => {
                    path.push(ident.to_string());
                    self.paths.insert(path.clone());
                }
                TokenTree::Ident(ident) => path = vec![ident.to_string()],
                TokenTree::Group(group) => {
                    path.clear();
                    self.add_tokens(group.stream());
                }
                TokenTree::Punct(_) | TokenTree::Literal(_) => path.clear(),
            }
            colons = 0;
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        if item.leading_colon.is_none() {
            self.add_use(&[], &item.tree);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let segments = Vec::from_iter(path.segments.iter().map(|segment| segment.ident.to_string()));
        // A lone word in lower case is most likely a variable, even where a module has the same name.
        let is_variable = matches!(&segments[..], [word] if !word.starts_with(char::is_uppercase));
        if path.leading_colon.is_none() && !is_variable {
            self.paths.insert(segments);
        }
        visit::visit_path(self, path);
    }

    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        self.add_tokens(tokens.clone());
    }

    /// `pub(in path)` says who may depend on the item, and is no dependency itself.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}
