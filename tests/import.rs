//! XPPAUT's files as experiments. `reference/xppaut_examples.py` compares with XPPAUT itself.

mod sandbox;

use sandbox::Sandbox;

/// The values at the end of the imported model.
fn ends(model: &str, names: &[&str]) -> Vec<f64> {
    let sandbox = Sandbox::with("");
    sandbox.write("model.ode", model);
    sandbox.run("import model.ode --to model.ron").exits(0);
    let report = sandbox.run("run model.ron --json").exits(0).json();
    let end = |name: &&str| report["values"][format!("end.{name}")].as_f64().unwrap_or(f64::NAN);
    names.iter().map(end).collect()
}

#[test]
fn a_flow_keeps_its_meaning_in_any_letter_case() {
    let model = "par Rate=0.5\nnumber two=2\nx(0)=-3\nloss(u,k)=k*u\nlost=LOSS(X,rate)\ndx/dt=-lost\n\
        y'=if(x<0)then(heav(t-1))else(7)\nz[1..2]'=-[j]*z[j]\ninit z1=1,z2=1\naux power=two^3^2\n\
        @ total=4\ndone\n";
    let expected = [-3.0 * (-2f64).exp(), 3.0, (-4f64).exp(), (-8f64).exp(), 64.0];
    for (got, expected) in ends(model, &["x", "y", "z1", "z2", "power"]).into_iter().zip(expected) {
        assert!((got / expected - 1.0).abs() < 1e-7, "{got} for {expected}");
    }
}

#[test]
fn a_map_may_be_spelled_in_either_way() {
    for model in ["n(t+1)=-2*n\n@ total=5\n", "n'=-2*n\n@ total=5,meth=discrete\n"] {
        assert_eq!(ends(&format!("init n=1\n{model}"), &["n"]), [-32.0]);
    }
}

#[test]
fn what_has_no_counterpart_is_refused_by_name_and_line() {
    let sandbox = Sandbox::with("");
    for (line, name) in [
        ("y'=delay(x,1)", "`delay`"),
        ("wiener w", "`wiener`"),
        ("global 1 x-1 {x=0}", "`global`"),
        ("y'=int{exp(-t)#x}", "`int`"),
        ("export {x} {y}", "`export`"),
    ] {
        sandbox.write("model.ode", &format!("x'=-x\n{line}\n"));
        sandbox.run("import model.ode").exits(2).says(name).says("model.ode:2:");
    }
}

#[test]
fn comments_are_kept_and_no_file_is_overwritten() {
    let sandbox = Sandbox::with("mine");
    sandbox.write("model.ode", "# Plain decay\nx'=-x\n");
    sandbox.run("import model.ode").exits(0).prints("// Plain decay");
    sandbox.run("import model.ode --to wave.ron").exits(2);
    assert_eq!(sandbox.read("wave.ron"), "mine");
}
