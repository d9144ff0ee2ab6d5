//! Puts definitions in an order in which they can be computed.

/// An order of `0..count` in which each comes after those it `needs`, or else a cycle among them.
pub fn in_order(
    count: usize,
    needs: impl Fn(usize) -> Vec<usize>,
) -> Result<Vec<usize>, Vec<usize>> {
    let (mut order, mut done) = (Vec::new(), vec![false; count]);
    for root in 0..count {
        let mut path = vec![(root, needs(root))];
        while let Some((current, waiting)) = path.last_mut() {
            match waiting.pop() {
                Some(next) if done[next] => {}
                Some(next) => match path.iter().position(|step| step.0 == next) {
                    Some(start) => return Err(path[start..].iter().map(|step| step.0).collect()),
                    None => path.push((next, needs(next))),
                },
                None => {
                    if !std::mem::replace(&mut done[*current], true) {
                        order.push(*current);
                    }
                    path.pop();
                }
            }
        }
    }
    Ok(order)
}
