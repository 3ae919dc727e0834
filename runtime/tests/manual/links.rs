//! Links between the pages, and from them into the repository.

use crate::pages;

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn links_and_anchors_resolve() {
    let mut broken = Vec::new();
    for page in pages::all() {
        for target in page.targets.iter().filter(|target| !target.contains("://")) {
            let (file, wanted) = target.split_once('#').unwrap_or((target, ""));
            let path =
                if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            let has_anchor = || pages::read(&path).headings.iter().any(|it| anchor(it) == wanted);
            if !path.exists() || !(wanted.is_empty() || has_anchor()) {
                broken.push(format!("{}: {target}", page.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_lists_every_page() {
    let readme = pages::read(&pages::root().join("README.md"));
    for page in pages::all().iter().filter(|page| page.path != readme.path) {
        let listed = readme.targets.iter().any(|target| pages::root().join(target) == page.path);
        assert!(listed, "{}", page.path.display());
    }
}
