//! Completions and the manual page.

use crate::support::Place;

/// The long flags that a command's help lists.
fn flags(place: &Place, command: &str) -> Vec<String> {
    let help = place.stdout(&format!("{command} -h"));
    let rows = help.lines().filter(|row| row.trim().starts_with('-'));
    let words = rows.filter_map(|row| row.split(' ').find(|word| word.starts_with("--")));
    // An optional value follows its flag with no space.
    let flags = Vec::from_iter(words.map(|word| word.split('[').take(1).collect::<String>()));
    assert!(flags.len() > 4, "{help}");
    flags
}

#[test]
fn completions_offer_every_flag() {
    let place = Place::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = place.stdout(&format!("completions {shell}"));
        let script = script.replace(" -l ", " --");
        for flag in flags(&place, "run") {
            assert!(script.contains(&flag), "{shell} lacks {flag}");
        }
    }
    place.fails("completions cobol", 2, &["bash"]);
}

#[test]
fn the_manual_has_each_flag_under_its_command() {
    let place = Place::new();
    let page = place.stdout("man").replace("\\-", "-");
    assert_eq!(page.matches(".TH conc 1").count(), 1);
    for command in ["run", "sum", "quartets", "mdc", "sample", "species"] {
        let title = format!("\"CONC {}\"", command.to_uppercase());
        let mut sections = page.split("\n.SH ");
        let section = sections.find(|text| text.starts_with(&title)).unwrap();
        for flag in flags(&place, command) {
            assert!(section.contains(&flag), "{command} lacks {flag}");
        }
    }
}
