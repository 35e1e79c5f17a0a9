//! Showing and searching users' names, which the rules compare byte for byte.
//!
//! Two names that differ must look different, or an operator acts on the wrong one. The admin page follows the same
//! rules in `http/ui/names.js`, and the tests hold both to one list of examples.

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use icu_properties::props::{DefaultIgnorableCodePoint, GeneralCategory, GeneralCategoryGroup, Script};
use icu_properties::{CodePointMapData, CodePointSetData};

/// Unicode calls this a symbol, but it is drawn as a space.
const BLANK_BRAILLE: char = '\u{2800}';
/// The Cyrillic and Greek letters that most fonts draw as they draw a Latin one.
const PASS_FOR_LATIN: &str = "аеорсухіјѕһԁԛԝАВЕКМНОРСТХІЈЅονΑΒΕΖΗΙΚΜΝΟΡΤΥΧ";
/// These scripts have letters that look alike, and no language mixes them in one word.
const SIMILAR_SCRIPTS: [Script; 5] =
    [Script::Latin, Script::Greek, Script::Cyrillic, Script::Armenian, Script::Cherokee];

/// The name in double quotes, with escapes for whatever a reader could not see or could mistake.
pub(crate) fn quoted(name: &str) -> String {
    let only_ascii = has_look_alikes(name);
    let mut text = String::from('"');
    for c in name.chars() {
        if matches!(c, '"' | '\\') || is_misleading(c) || (only_ascii && !c.is_ascii()) {
            text.extend(c.escape_default());
        } else {
            text.push(c);
        }
    }
    text + "\""
}

/// The name as it is if nobody could mistake it for another, and otherwise [`quoted`].
#[cfg(feature = "cli")]
pub(crate) fn shown(name: &str) -> String {
    // A table has a dash where there is no value.
    let is_unclear = matches!(name, "" | "-")
        || name.starts_with([' ', '"'])
        || name.ends_with(' ')
        || name.contains("  ")
        || name.chars().any(is_misleading)
        || has_look_alikes(name);
    if is_unclear { quoted(name) } else { name.to_owned() }
}

/// What a search compares: the name without letter case, accents, white space and invisible characters.
pub(crate) fn search_key(name: &str) -> String {
    if name.is_ascii() {
        return name.chars().filter(char::is_ascii_graphic).map(|c| c.to_ascii_lowercase()).collect();
    }
    let is_kept =
        |c: &char| *c != ' ' && !is_invisible(*c) && category(*c) != GeneralCategory::NonspacingMark;
    let decomposed = DecomposingNormalizerBorrowed::new_nfkd().normalize(name);
    decomposed.chars().flat_map(char::to_lowercase).filter(is_kept).collect()
}

fn category(c: char) -> GeneralCategory {
    CodePointMapData::<GeneralCategory>::new().get(c)
}

/// Controls, characters that take no room or reorder text, and every space but the usual one.
fn is_invisible(c: char) -> bool {
    GeneralCategoryGroup::Other.contains(category(c))
        || (GeneralCategoryGroup::Separator.contains(category(c)) && c != ' ')
        || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
        || c == BLANK_BRAILLE
}

/// A character that is invisible, or a dash that passes for a hyphen.
fn is_misleading(c: char) -> bool {
    is_invisible(c) || matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}')
}

/// Whether the name has a second spelling that looks the same, such as `e` and a combining accent for `é`, or a Cyrillic
/// letter in a Latin word.
fn has_look_alikes(name: &str) -> bool {
    let passes_for_ascii =
        !name.is_ascii() && name.chars().all(|c| c.is_ascii() || PASS_FOR_LATIN.contains(c));
    passes_for_ascii
        || !ComposingNormalizerBorrowed::new_nfkc().is_normalized(name)
        || name.split(|c| !GeneralCategoryGroup::Letter.contains(category(c))).any(mixes_scripts)
}

fn mixes_scripts(word: &str) -> bool {
    let has = |script: &Script| word.chars().any(|c| CodePointMapData::<Script>::new().get(c) == *script);
    SIMILAR_SCRIPTS.into_iter().filter(has).count() > 1
}
