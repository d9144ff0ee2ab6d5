//! The irreducible blocks of the invader's Jacobian.
//!
//! Stage j *gives rise to* stage i if a chain of nonzero entries of the Jacobian leads from j to i.
//! A block is a largest set of stages that each give rise to all the others, that is, a strongly
//! connected component of the Jacobian's graph. In a suitable order of the blocks the Jacobian is
//! block triangular (its Frobenius normal form), so its spectrum is the union of theirs.

use crate::numerics::perron::reachability;

/// The blocks that matter to an invasion, and how they feed each other.
#[derive(Clone, Default)]
pub struct IrreducibleBlocks {
    /// The stages of each block, in ascending order.
    pub members: Vec<Vec<usize>>,
    /// The pairs [from, to] of blocks of which the first gives rise to the second, directly or not.
    pub links: Vec<[usize; 2]>,
}

impl IrreducibleBlocks {
    /// Finds the blocks that stem from a `seeded` stage, and that hold or give rise to a stage of
    /// the `invader`. `feeds(from, to)` tells whether an entry of the Jacobian among `count`
    /// variables is nonzero.
    pub fn find(
        count: usize,
        invader: &[usize],
        seeded: &[bool],
        feeds: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let closure = reachability(count, feeds);
        let gives_rise = |from: usize, to: usize| closure[to][from];

        let mut members: Vec<Vec<usize>> = Vec::new();
        for stage in 0..count {
            let leads_to_invader = invader.iter().any(|&target| gives_rise(stage, target));
            let stems_from_seed =
                (0..count.min(seeded.len())).any(|seed| seeded[seed] && gives_rise(seed, stage));
            let is_listed = members.iter().any(|block| block.contains(&stage));
            if leads_to_invader && stems_from_seed && !is_listed {
                let is_mutual = |&peer: &usize| gives_rise(peer, stage) && gives_rise(stage, peer);
                members.push((0..count).filter(is_mutual).collect());
            }
        }

        let mut links = Vec::new();
        for from in 0..members.len() {
            for to in 0..members.len() {
                if from != to && gives_rise(members[from][0], members[to][0]) {
                    links.push([from, to]);
                }
            }
        }
        Self { members, links }
    }

    /// The stages of all the blocks, one block after another.
    pub fn stages(&self) -> impl Iterator<Item = usize> {
        self.members.iter().flatten().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_blocks_between_a_seed_and_the_invader_count() {
        // The seed 0 feeds the life cycle 1 ⇄ 2, which feeds the dead end 3. Nothing seeds 4.
        let edges = [[0, 1], [1, 2], [2, 1], [2, 3], [4, 1]];
        let seeded = [true, false, false, false, false];
        let blocks =
            IrreducibleBlocks::find(5, &[2], &seeded, |from, to| edges.contains(&[from, to]));
        assert_eq!(blocks.members, [vec![0], vec![1, 2]]);
        assert_eq!(blocks.links, [[0, 1]]);
    }
}
