//! XPPAUT's files as experiments. `reference/xppaut_examples.py` and `reference/xppaut_formulas.py`
//! compare with XPPAUT itself.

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

/// The expected values are those that `xppaut -silent` prints, of version 6.11.
#[test]
fn arrays_functions_and_steps_mean_what_they_do_in_xppaut() {
    for (model, expected) in [
        ("par a=2\nx[1..3]'=0\nx[1..3](0)=[j]/10+a\ninit x2=7", [2.1, 2.2, 2.3]),
        ("x[3..1]'=[j] # see [1..2]", [1.0, 2.0, 3.0]),
        ("%[3..1]\nx[j]'=[j*2]\n%", [2.0, 4.0, 6.0]),
        ("x[1..3]'=[j-2]^2", [-1.0, 0.0, 1.0]),
        ("x[1..3]'=[2*j]", [2.0, 2.0, 2.0]),
        ("x[1..3]'=[j/2]", [1.0, 2.0, 3.0]),
        ("x1'=mod(-7,3)\nx2'=mod(7,-3)\nx3'=mod(-7,-3)", [2.0, 1.0, -4.0]),
        ("x1'=not(2)>3\nx2'=not(0)*3\nx3'=erfc(6)*1e17", [1.0, 3.0, 2.151_973_7]),
        ("x[1..3]'=x[j]\ninit x[1..3]=[j]\n@ meth=euler,dt=1", [2.0, 4.0, 6.0]),
    ] {
        let got = ends(&format!("{model}\n@ total=1\n"), &["x1", "x2", "x3"]);
        assert!(got.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-7), "{model}: {got:?}");
    }
}

#[test]
fn what_differs_from_xppaut_or_from_its_looks_gets_a_warning() {
    let sandbox = Sandbox::with("");
    for (line, words) in [
        ("@ meth=euler,dt=0.5", "fixed steps of 0.5"),
        ("@ poimap=section,poivar=x", "Poincaré map"),
        ("@ total = 5", "a space beside its `=`"),
        ("y[1..2]'=[2*j]", "reads `[2*j]` as 2 at j = 2"),
        ("y[0..2]'=[j-1]^2", "without brackets"),
        ("y'=2*not(x)", "misreads `not`"),
        ("y[2..1](0)=[j]\ny[1..2]'=0", "ignores such initial values"),
    ] {
        sandbox.write("model.ode", &format!("x'=-x\n{line}\n"));
        sandbox.run("import model.ode").exits(0).says(words).says("model.ode:2:");
    }
    sandbox
        .write("model.ode", "y[0..2]'=2*(not(y[j]))+[j*2]\ny[0..2](0)=[j]/3\n@ meth=euler,dt=1\n");
    assert_eq!(sandbox.run("import model.ode").exits(0).err, "");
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
