use crate::support::*;

#[test]
fn a_threshold_is_in_the_scores_own_units() {
    for (scale, [close, cut, far]) in [
        ("probability", ["0.31", "0.3", "0.29"]),
        ("cosine", ["-0.1", "-0.2", "-0.3"]),
        ("percent", ["88", "87.3", "87"]),
        ("distance", ["120", "130", "131"]),
        ("log-odds", ["-1", "-2", "-3"]),
        ("match-weight", ["31", "30", "29"]),
        ("odds", ["2000", "1000", "999"]),
    ] {
        let pairs = format!("left,right,score / a,b,{close} / c,d,{cut} / e,f,{far}");
        let flags = format!("--score-scale {scale} --threshold {cut} --strategy components");
        Scratch::with(&[("pairs.csv", &pairs)])
            .run(&format!("pairs.csv {flags}"))
            .gives("a b | c d | e | f");
    }
}

#[test]
fn a_threshold_off_the_scale_is_a_wrong_flag() {
    let refused =
        Scratch::with(&[("p.csv", "left,right,score / a,b,0.9")]).run("p.csv --threshold 80").0;
    assert!(refused.code == Some(2) && refused.stderr.contains("--score-scale"), "{refused:?}");
}

#[test]
fn a_distance_is_never_read_as_a_similarity() {
    for name in ["distance", "cosine_dist", "EditDistance", "l2"] {
        let folder =
            Scratch::with(&[("p.csv", &format!("left,right,{name} / a,b,0.02 / a,c,0.93"))]);
        folder.run("p.csv").gives("a b | c");
        folder.run("p.csv --score-column 3").gives("a b | c");
        folder.run("p.csv --score-scale similarity").is_refused("named as a distance");
    }
}

#[test]
fn rounding_and_padding_are_told_from_real_values() {
    let run =
        |rows| Scratch::with(&[("p.csv", &format!("left,right,score / {rows}"))]).run("p.csv");
    run("a,b,1.0000001 / a,c,-0.0000001").gives("a b | c");
    run("a,b,1.01").is_refused("--score-scale percent");
    run("0,1,0.9 / 0,-1,-3.4028235e38 / 2,-1,0").gives("0 1 | 2").says("2 padding rows");
    run("0,-1,0.9").gives("0 -1").warns("padding");
}
