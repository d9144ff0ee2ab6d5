//! What `--out` writes, and what it leaves alone.

mod sandbox;

use sandbox::{FISHER, SWEEPS, Sandbox};

#[test]
fn a_folder_holds_every_form_and_reproduces_itself() {
    let sandbox = Sandbox::with(SWEEPS);
    let first = sandbox.run("run wave.ron --set D=1/3 --json --out o").exits(0);
    assert_eq!(sandbox.read("o/report.json"), first.out);
    assert_eq!(sandbox.run("run wave.ron --set D=1/3 --json").exits(0).out, first.out);
    assert!(sandbox.read("o/wavebench.json").contains(env!("CARGO_PKG_VERSION")));

    let files = sandbox.files("o");
    let count = |end: &str| files.iter().filter(|(name, _)| name.ends_with(end)).count();
    assert!(count(".png") >= 4 && count(".png") == count(".svg"));
    for (name, bytes) in files.iter().filter(|(name, _)| name.ends_with(".png")) {
        let mut reader = png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut pixels).unwrap();
        assert!(pixels.chunks(3).any(|rgb| rgb[0] != rgb[2]), "{name} shows nothing in colour");
    }
    assert!(sandbox.read("o/profiles/speed.csv").starts_with("t,x,u\n"));

    std::fs::remove_file(sandbox.path("wave.ron")).unwrap();
    assert_eq!(sandbox.run("run o --json").exits(0).out, first.out);
    let again = sandbox.run("run o/experiment.ron --json").exits(0).json();
    assert_eq!(again["values"], first.json()["values"]);
}

#[test]
fn a_table_in_csv_equals_the_one_in_json_to_the_last_bit() {
    let sandbox = Sandbox::with(SWEEPS);
    let table = &sandbox.run("run wave.ron --json --out o").exits(0).json()["tables"]["by_r"];
    let mut reader = csv::Reader::from_path(sandbox.path("o/tables/by_r.csv")).unwrap();
    assert_eq!(reader.headers().unwrap(), vec!["r", "speed.analytic"]);
    let rows: Vec<Vec<Option<f64>>> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 23);
    assert_eq!(serde_json::json!(rows), table["rows"]);
}

#[test]
fn a_figure_joins_and_relabels_the_charts_of_several_analyses() {
    let figures = r#"figures: (
        both: (show: (A: "speed.speed", B: "speed.profiles"), legend: {"analytic": ""}, y: "mine"),
        one: (show: (A: "speed.speed"), legend: {"analytic": "theory", "measured": "run"}),
    ), checks"#;
    let sandbox = Sandbox::with(&FISHER.replace("checks", figures));
    sandbox.run("run wave.ron --out o").exits(0);
    let labels = |name: &str| {
        let text = sandbox.read(&format!("o/series/{name}.csv"));
        let mut labels: Vec<_> = text.lines().filter_map(|line| line.split(',').next()).collect();
        labels.dedup();
        labels.join(" ")
    };
    assert_eq!([labels("both"), labels("one")], ["series A B", "series theory run"]);
    assert!(sandbox.read("o/series/both.csv").starts_with("series,piece,t,mine\n"));
}

#[test]
fn a_new_run_replaces_only_what_wavebench_wrote() {
    let sandbox = Sandbox::with(SWEEPS);
    sandbox.write("o/tables/mine.csv", "mine");
    sandbox.run("run wave.ron --out o").exits(0);
    sandbox.write("o/tables/grid.csv", "edited");
    sandbox.write("wave.ron", FISHER);
    sandbox.run("run wave.ron --out o").exits(0);

    assert_eq!(sandbox.read("o/experiment.ron"), FISHER);
    assert_eq!(sandbox.read("o/tables/mine.csv"), "mine");
    assert_eq!(sandbox.read("o/tables/grid.csv"), "edited");
    let stale = |name: &str| name.contains("by_r") || name.starts_with("parts/");
    assert!(!sandbox.files("o").iter().any(|(name, _)| stale(name)));
}

#[test]
fn a_file_in_the_way_is_kept_and_named() {
    for file in ["report.json", "experiment.ron", "wavebench.json", "tables/rest.csv", "tables"] {
        let sandbox = Sandbox::with(FISHER);
        let file = format!("o/{file}");
        sandbox.write(&file, "mine");
        sandbox.run("run wave.ron --only rest --out o").exits(2).says(&format!("{file} is "));
        assert_eq!(sandbox.read(&file), "mine");
    }
}

#[test]
fn a_result_that_the_user_edited_stops_the_export_and_nothing_changes() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.run("run wave.ron --only rest --out o").exits(0);
    sandbox.write("o/tables/rest.csv", "edited");
    let before = sandbox.files("o");
    let ran = sandbox.run("run wave.ron --only rest --set r=2 --out o").exits(2);
    ran.says("rest.csv is in the way").prints("r = 2");
    assert!(sandbox.files("o") == before);
}

#[test]
fn the_users_own_experiment_ron_stays_the_users() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.write("experiment.ron", FISHER);
    sandbox.run("run experiment.ron --only rest --out .").exits(0);
    sandbox.run("run experiment.ron --only rest --set r=2 --out .").exits(2).says("in the way");
    assert_eq!(sandbox.read("experiment.ron"), FISHER);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_results_whole() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.run("run wave.ron --out o").exits(0);
    let before = sandbox.files("o");
    let ran = sandbox.run_on_full_disk(16, "run wave.ron --set r=2 --out o");
    ran.exits(2).says("cannot write o/").prints("r = 2");
    assert!(sandbox.files("o") == before);
}

#[cfg(unix)]
#[test]
fn nothing_outside_the_folder_is_written_or_removed() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.run("run wave.ron --only rest --out o").exits(0);
    // wave.ron has the digest of the frozen copy, so only its path keeps it safe.
    let manifest = sandbox.read("o/wavebench.json");
    let mut manifest: serde_json::Value = serde_json::from_str(&manifest).unwrap();
    manifest["files"]["../wave.ron"] = manifest["files"]["experiment.ron"].clone();
    sandbox.write("o/wavebench.json", &manifest.to_string());
    sandbox.run("run wave.ron --only rest --out o").exits(0);
    assert_eq!(sandbox.read("wave.ron"), FISHER);

    std::fs::create_dir(sandbox.path("elsewhere")).unwrap();
    std::fs::remove_dir_all(sandbox.path("o/figures")).unwrap();
    std::os::unix::fs::symlink("../elsewhere", sandbox.path("o/figures")).unwrap();
    sandbox.run("run wave.ron --out o").exits(2).says("o/figures is in the way");
    assert!(sandbox.files("elsewhere").is_empty());
}

#[test]
fn the_users_text_stays_text() {
    let title = r#"title: "=cmd|<script>&../../x \u{1b}[2J", params"#;
    let text =
        SWEEPS.replacen("params", title, 1).replace("\"speed.decay\"", "\"-r < D && D > 0\"");
    let sandbox = Sandbox::with(&text);
    let ran = sandbox.run("run wave.ron --out o").exits(0).prints("<script>&../../x ?[2J");
    assert!(!ran.out.contains('\u{1b}'));
    assert!(sandbox.read("o/tables/grid.csv").starts_with("r,D,speed.analytic,'-r < D && D > 0\n"));
    let figures = sandbox.files("o/figures").into_iter().filter(|(name, _)| name.ends_with(".svg"));
    let drawn: String = figures.map(|(_, bytes)| String::from_utf8(bytes).unwrap()).collect();
    assert!(drawn.contains("-r &lt; D &amp;&amp; D &gt; 0") && !drawn.contains("<script>"));
    assert_eq!(sandbox.files("").len(), sandbox.files("o").len() + 1);
}

#[test]
fn a_folder_from_a_later_release_is_refused_and_kept() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.write("o/wavebench.json", r#"{"format": 99, "wavebench": "9.0.0"}"#);
    sandbox.run("run wave.ron --out o").exits(2).says("format 99");
    assert_eq!(sandbox.files("o").len(), 1);
}

#[test]
fn own_figures_come_alone_in_their_size_and_as_pdf() {
    let figures = r#"figures: (a: (show: (A: "speed.speed")), both: (panels: ["a", "a"], size: (150, 60))), checks"#;
    let sandbox = Sandbox::with(&FISHER.replace("checks", figures));
    sandbox.run("run wave.ron --out o --own-figures").exits(0);
    let files = sandbox.files("o/figures");
    assert_eq!(files.len(), 6);
    let of = |end: &str| &files.iter().find(|own| own.0.ends_with(end)).unwrap().1;
    assert!(of("both.pdf").starts_with(b"%PDF-"));
    let reader = png::Decoder::new(std::io::Cursor::new(of("both.png"))).read_info().unwrap();
    assert_eq!(reader.info().size(), (1500, 600));
}

const WITH_DATA: &str = r#"(
    data: (d: "field/d.csv"),
    params: (m: "mean(d.size)"),
    model: Map(next: (N: "m*N/(1 + N)")),
    analyses: (rest: Equilibrium(near: (N: 2)), range: Replicates(runs: 8, resample: ["d"], show: ["m"])),
)"#;

#[test]
fn shards_and_folders_keep_their_data_and_are_not_resumed_with_other_data() {
    let sandbox = Sandbox::with(WITH_DATA);
    sandbox.write("field/d.csv", "size\n2\n3\n7\n");
    let first = sandbox.run("run wave.ron --json --out o").exits(0).json();
    assert_eq!(first["params"]["m"], 4.0);
    sandbox.run("run wave.ron --shard 1/2 --out s").exits(0);
    sandbox.run("run wave.ron --shard 2/2 --out s").exits(0);

    sandbox.write("field/d.csv", "size\n20\n30\n70\n");
    for line in ["run o --json", "merge s --json"] {
        assert_eq!(sandbox.run(line).exits(0).json()["values"], first["values"]);
    }
    let second = sandbox.run("run wave.ron --json --out o").exits(0).json();
    assert!(second["values"]["range.low.m"].as_f64().unwrap() >= 20.0);
}

#[test]
fn text_from_a_data_file_stays_text() {
    let sandbox = Sandbox::with(WITH_DATA);
    sandbox.write("field/d.csv", "size,\x1b[2J<b>\n2,a\n\x1b[31mred,b\n");
    let ran = sandbox.run("run wave.ron").exits(2).says("is not a number");
    assert!(!ran.err.contains('\x1b'), "{:?}", ran.err);
    sandbox.write("wave.ron", &WITH_DATA.replace("d.size", "d.other"));
    assert!(!sandbox.run("run wave.ron").exits(2).says("2J_b").err.contains('\x1b'));
}
