//! An exchange of the survey, as all replicas make it at once.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::homes::Homes;
use super::open_place::OpenPlace;
use super::place::{Options, Place, Places, pass_cost};
use super::proposal::Proposal;
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::moves::{Exchange, Slot};
use crate::concordance::sampler::pack::{Dice, EVERYONE, Team, all, choose, mask, only};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

const SENTINELS: usize = 4;
pub type Sentinels = [TopologyId; SENTINELS];

/// For each open place of a side.
type Occupants<S> = SmallVec<[Homes<S>; 4]>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Jump {
    sides: [Side; 2],
    places: Places,
    /// Clusters that stay, and how many times heavier they are beside the second side.
    neighbours: Arc<[(TopologyId, f32)]>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Side {
    /// Where its closed places are among the jump's, and their number. They have no option in common.
    places: Range<u32>,
    place_count: u32,
    open_places: Arc<[OpenPlace]>,
}

impl Side {
    /// Adds its closed places to those of the jump.
    fn new(catalogue: &Catalogue, slots: &[Slot], places: &mut Vec<Options>) -> Self {
        let mut taken = Vec::from_iter(slots.iter().map(Slot::own));
        let (start, mut open_places) = (Places::end_of(places), Vec::new());
        for slot in slots {
            let options = Options::new(slot, &taken);
            match catalogue
                .full_trees()
                .and_then(|_| OpenPlace::new(slot, options.chance))
            {
                Some(open) => open_places.push(open),
                None => {
                    taken.extend(options.topologies());
                    places.push(options);
                }
            }
        }
        Self {
            places: start..Places::end_of(places),
            place_count: (slots.len() - open_places.len()) as u32,
            open_places: shared(open_places),
        }
    }

    fn len(&self) -> usize {
        self.place_count as usize + self.open_places.len()
    }

    /// The replicas that have a cluster of its own in each place.
    #[inline(always)]
    fn team<S: Simd>(&self, simd: S, places: &Places, replicas: &Replicas) -> Team {
        let mut team = EVERYONE;
        for place in places.within(&self.places) {
            team &= place.filled(replicas);
            if team == 0 {
                return 0;
            }
        }
        if self.open_places.is_empty() {
            team
        } else {
            self.open_team(simd, (team, places), replicas)
        }
    }

    #[simd]
    fn open_team<S: Simd>(
        &self,
        simd: S,
        (mut team, places): (Team, &Places),
        replicas: &Replicas,
    ) -> Team {
        let mut seen = Occupants::new();
        for place in self.open_places.iter() {
            let (filled, occupants) = place.filled(simd, replicas);
            team &= filled;
            for &other in &seen {
                team &= !occupants.shared_with(other);
            }
            if team == 0 {
                return 0;
            }
            seen.push(occupants);
        }
        for place in places.within(&self.places) {
            let occupants = place.occupants(simd, replicas);
            for &other in &seen {
                team &= !occupants.shared_with(other);
            }
        }
        team
    }
}

impl Jump {
    pub fn new(catalogue: &Catalogue, exchange: &Exchange) -> Self {
        let mut places = Vec::new();
        let sides = exchange
            .sides()
            .each_ref()
            .map(|slots| Side::new(catalogue, slots, &mut places));
        let options = || exchange.sides().iter().flatten().flat_map(Slot::options);
        let mut neighbours: Vec<_> = (exchange.neighbours().iter())
            .map(|&(topology, growth)| (topology, growth as f32))
            .collect();
        neighbours.retain(|&(topology, _)| options().all(|option| option.0 != topology));
        Self {
            sides,
            places: Places::new(places),
            neighbours: shared(neighbours),
        }
    }

    /// Roughly what it costs to find the replicas on each side, in nanoseconds.
    pub fn look_cost(&self) -> f64 {
        let of_side =
            |side: &Side| 15 + 5 * side.place_count as usize + 60 * side.open_places.len();
        self.sides.iter().map(of_side).sum::<usize>() as f64
    }

    /// Roughly what an attempt costs, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let places = self
            .sides
            .iter()
            .flat_map(|side| self.places.within(&side.places))
            .map(|place| place.cost(catalogue));
        let open = self
            .sides
            .iter()
            .flat_map(|side| side.open_places.iter())
            .map(|place| place.cost(catalogue));
        let neighbours = self
            .neighbours
            .iter()
            .map(|&(topology, _)| pass_cost(catalogue, topology));
        100.0 + places.chain(open).chain(neighbours).sum::<f64>()
    }

    /// A few topologies, one of which any replica on this side must hold, if there are such.
    pub fn sentinels(&self, side: usize, replicas: &Replicas) -> Option<Sentinels> {
        let places = self.places.within(&self.sides[side].places);
        let rarest = |place: &Place| (place.filled(replicas).count_ones(), place.option_count());
        let few = places.filter(|place| place.option_count() <= SENTINELS);
        few.min_by_key(rarest).map(Place::repeated_options)
    }

    /// The replicas on each side. One that fits both is on the longer side, or else on the side
    /// `tie_break`.
    #[inline(always)]
    pub fn teams<S: Simd>(&self, simd: S, tie_break: usize, replicas: &Replicas) -> [Team; 2] {
        let [first, second] = &self.sides;
        let mut teams = [
            first.team(simd, &self.places, replicas),
            second.team(simd, &self.places, replicas),
        ];
        let is_second = (second.len(), tie_break) > (first.len(), 1 - tie_break);
        teams[usize::from(!is_second)] &= !teams[usize::from(is_second)];
        teams
    }

    /// Tries to take each team to the other side. They must be from [`Self::teams`] with a
    /// `tie_break` drawn evenly, and kept with the chances `rates`. Gives each side's sum of the
    /// chances of success at equal rates.
    #[simd]
    pub fn attempt<S: Simd>(
        &self,
        simd: S,
        (teams, tie_break, rates): ([Team; 2], usize, [f32; 2]),
        catalogue: &mut Catalogue,
        replicas: &mut Replicas,
        (dice, rng): (&mut Dice, &mut Random),
    ) -> [f32; 2] {
        let mut proposal = Proposal::new(simd, teams[0] | teams[1]);
        for (side, team) in self.sides.iter().zip(teams).filter(|&(_, team)| team != 0) {
            let mut occupants = Occupants::new();
            for place in side.open_places.iter() {
                occupants.push(place.occupants(simd, replicas));
            }
            for (place, occupants) in side.open_places.iter().zip(occupants) {
                place.vacate(simd, (team, occupants), catalogue, replicas, &mut proposal);
            }
            for place in self.places.within(&side.places) {
                place.vacate(simd, team, replicas, &mut proposal);
            }
        }
        let mut entered: SmallVec<[_; 4]> = SmallVec::new();
        for (side, team) in self
            .sides
            .iter()
            .rev()
            .zip(teams)
            .filter(|&(_, team)| team != 0)
        {
            for place in self.places.within(&side.places) {
                place.fill(simd, team, replicas, &mut proposal, dice);
            }
            for place in side.open_places.iter() {
                let draws = (&mut proposal, &mut *dice, &mut *rng);
                entered.push((
                    place,
                    team,
                    place.fill(simd, team, catalogue, replicas, draws),
                ));
            }
        }
        // The way back must find the clusters that this move has made.
        if proposal.movers != 0 && self.sides.iter().any(|side| !side.open_places.is_empty()) {
            replicas.touch_genes(simd, catalogue);
        }
        let after = self.teams(simd, 1 - tie_break, replicas);
        proposal.movers &= teams[0] & after[1] | teams[1] & after[0];
        for (place, team, drawn) in entered {
            proposal.movers &= !team | place.occupants(simd, replicas).shared_with(drawn);
        }
        for &(topology, growth) in self.neighbours.iter() {
            // An open place may have had this topology, or have it now.
            proposal.movers &= !replicas.changed(simd, topology);
            let holders = replicas.holders(topology) & proposal.movers;
            if holders != 0 {
                let factors = choose(teams[0], all(simd, growth), all(simd, 1.0 / growth));
                let weights = proposal.allow(holders, replicas.weights(simd, topology) * factors);
                replicas.set(topology, holders, weights);
            }
        }
        let ease = proposal.settle((teams[1], rates[1] / rates[0]), catalogue, replicas, dice);
        [
            only(mask(simd, teams[0]), ease).reduce_sum(),
            only(mask(simd, teams[1]), ease).reduce_sum(),
        ]
    }
}

/// Most lists are empty, and then need no block of memory.
fn shared<T>(list: Vec<T>) -> Arc<[T]> {
    match list.is_empty() {
        true => Arc::default(),
        false => list.into(),
    }
}
