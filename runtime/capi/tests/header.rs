//! The header in the repository is the one that the sources give.
//!
//! cbindgen writes all types, and then the functions file by file. This puts its declarations into
//! the order in which a program uses them.

use std::path::Path;

/// Each section's title, and its declarations without their prefix. A name that ends in `*` stands
/// for all that begin so and are not named themselves.
const SECTIONS: [(&str, &str); 9] = [
    ("Errors and handles", "status reason last_error last_reason version task context runtime"),
    (
        "Describing a task",
        "task_new task_set_period task_set_deadline task_set_jitter task_set_offset task_set_input \
         unknown_wcet node_fn task_add_node task_add_edge task_load task_bind task_load_wcets \
         overload task_set_overload overrun task_set_overrun early_release task_set_early_release \
         task_*",
    ),
    ("Inside a node", "context_*"),
    (
        "Links between tasks",
        "link link_new task_write_link task_read_link context_write_link context_read_link \
         context_link_age link_*",
    ),
    (
        "Setting up a runtime",
        "runtime_new runtime_add_task runtime_add_chain runtime_set_cores runtime_set_cpus policy \
         runtime_set_policy collection runtime_set_collection reservation runtime_set_reservation \
         runtime_set_* outcome job job_fn runtime_on_job runtime_on_miss worker_fn runtime_on_*",
    ),
    ("Bounds", "bounds runtime_bounds chain_bounds runtime_chain_bounds"),
    ("Running", "runtime_start runtime_release* runtime_call runtime_wait* runtime_stop"),
    (
        "Results",
        "stats runtime_stats chain_stats runtime_chain_stats runtime_describe runtime_save_profile",
    ),
    ("Freeing", "text_free task_free runtime_free link_free"),
];

/// What a paragraph of the header declares, without its prefix.
fn name(declaration: &str) -> String {
    let code = declaration.lines().map(|line| line.split("//").next().unwrap());
    let code = code.collect::<Vec<_>>().join("\n").to_lowercase();
    // A function's name is the last before its parameters, and a type's is the last of all.
    let code = match code.split_once("(*") {
        Some((_, pointer)) => pointer.split(')').next().unwrap(),
        None if code.contains('{') => &code,
        None => code.split('(').next().unwrap(),
    };
    let mut words = code.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.rfind(|word| word.starts_with("dagtime_")).unwrap()["dagtime_".len()..].into()
}

/// The position of `name` in [`SECTIONS`].
fn place(name: &str) -> (usize, usize) {
    let find = |fits: &dyn Fn(&str) -> bool| {
        let mut sections = SECTIONS.iter().enumerate();
        sections.find_map(|(at, (_, names))| Some((at, names.split(' ').position(fits)?)))
    };
    let begins = |pattern: &str| pattern.strip_suffix('*').is_some_and(|it| name.starts_with(it));
    let found = find(&|listed| listed == name).or_else(|| find(&begins));
    found.unwrap_or_else(|| panic!("give dagtime_{name} a place in SECTIONS"))
}

fn in_order_of_use(generated: &str) -> String {
    let paragraphs: Vec<_> = generated.split("\n\n").collect();
    let at = |text| paragraphs.iter().position(|paragraph| paragraph.contains(text)).unwrap();
    let (first, open, close) = (at("#include") + 1, at("extern \"C\" {"), at("}  // extern \"C\""));
    let declarations = paragraphs[first..open].iter().chain(&paragraphs[open + 1..close]);
    let mut placed: Vec<_> = declarations.map(|&text| (place(&name(text)), text)).collect();
    placed.sort_by_key(|&(place, _)| place);

    let mut body = vec![paragraphs[open].to_owned()];
    for section in placed.chunk_by(|a, b| a.0.0 == b.0.0) {
        body.push(format!("// {:-<97}", format!("---- {} ", SECTIONS[section[0].0.0].0)));
        body.extend(section.iter().map(|&(_, text)| text.to_owned()));
    }
    [paragraphs[..first].join("\n\n"), body.join("\n\n"), paragraphs[close..].join("\n\n")]
        .join("\n\n")
}

#[test]
fn the_header_is_up_to_date() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(root.join("src/lib.rs"));
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);
    let generated = in_order_of_use(str::from_utf8(&generated).unwrap());
    let header = root.join("include/dagtime.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&header, &generated).unwrap();
    }
    assert!(
        std::fs::read_to_string(header).unwrap() == generated,
        "dagtime.h is stale; run: UPDATE_HEADER=1 cargo test -p dagtime-capi"
    );
}
