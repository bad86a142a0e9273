//! Writing files.

use std::sync::Barrier;
use std::{fs, thread};

use attesta_config::files::{self, Readers};

#[test]
fn of_writers_that_race_to_create_a_file_one_wins() {
    let (dir, start) = (tempfile::tempdir().unwrap(), Barrier::new(8));
    let path = dir.path().join("keys/a.key");
    let write = |text: String| {
        start.wait();
        files::create(&path, &text, Readers::Owner).unwrap().then_some(text)
    };
    let winners: Vec<String> = thread::scope(|scope| {
        let writers: Vec<_> = (0..8).map(|number| scope.spawn(move || write(number.to_string()))).collect();
        writers.into_iter().filter_map(|writer| writer.join().unwrap()).collect()
    });
    assert_eq!(winners, [fs::read_to_string(&path).unwrap()]);
    assert_eq!(fs::read_dir(dir.path().join("keys")).unwrap().count(), 1, "no temporary file is left");
}

#[test]
fn only_replacing_changes_a_file_that_exists() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("a");
    files::replace(&path, "first", Readers::Everyone).unwrap();
    assert!(!files::create(&path, "second", Readers::Everyone).unwrap());
    assert_eq!(fs::read_to_string(&path).unwrap(), "first");
    files::replace(&path, "third", Readers::Owner).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "third");
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
}

#[test]
fn a_file_in_the_place_of_a_folder_is_named() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("keys"), "").unwrap();
    let problem = files::create(&dir.path().join("keys/a.key"), "", Readers::Owner).unwrap_err();
    assert!(problem.to_string().contains("keys: the folder cannot be created"), "{problem}");
}
