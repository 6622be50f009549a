//! Grids and the values of worlds, for `serde`. Checkpoints hold these forms, so they are frozen.
//!
//! A value is saved as what its readers can see, and its tables are built anew from that.

use super::geometry::Geometry;
use super::table::Table;
use super::{Cells, Grid, Lists, Points};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
struct SavedGrid {
    size: Vec<usize>,
    wrapped: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedCells<G, V> {
    grid: G,
    values: V,
}

#[derive(Serialize, Deserialize)]
struct SavedLists<G, L> {
    grid: G,
    /// Those that are not empty, each with its cell.
    lists: Vec<(usize, L)>,
}

#[derive(Serialize, Deserialize)]
struct SavedPoints<P, T> {
    extent: P,
    reach: f64,
    wrapped: bool,
    points: Vec<(P, T)>,
}

fn axes<N, const D: usize, E: serde::de::Error>(numbers: Vec<N>) -> Result<[N; D], E> {
    let found = numbers.len();
    numbers
        .try_into()
        .map_err(|_| E::custom(format_args!("a world has {found} dimensions, and not {D}")))
}

impl<const D: usize> Serialize for Grid<D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        SavedGrid { size: self.size().into(), wrapped: self.is_wrapped() }.serialize(serializer)
    }
}

impl<'de, const D: usize> Deserialize<'de> for Grid<D> {
    fn deserialize<R: Deserializer<'de>>(deserializer: R) -> Result<Self, R::Error> {
        let SavedGrid { size, wrapped } = Deserialize::deserialize(deserializer)?;
        let size = axes(size)?;
        let grid = if wrapped { Self::wrapped(size) } else { Self::bounded(size) };
        grid.map_err(|_| R::Error::custom(format_args!("no grid has the size {size:?}")))
    }
}

impl<A: Serialize, const D: usize> Serialize for Cells<A, D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        SavedCells { grid: self.grid(), values: self.as_slice() }.serialize(serializer)
    }
}

impl<'de, A: Deserialize<'de>, const D: usize> Deserialize<'de> for Cells<A, D> {
    fn deserialize<R: Deserializer<'de>>(deserializer: R) -> Result<Self, R::Error> {
        let SavedCells::<Grid<D>, Vec<A>> { grid, values } =
            Deserialize::deserialize(deserializer)?;
        if values.len() != grid.cells() {
            return Err(R::Error::invalid_length(values.len(), &"one value for each cell"));
        }
        Ok(Self::new(grid, values))
    }
}

impl<T: Serialize, const D: usize> Serialize for Lists<T, D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        SavedLists { grid: self.grid(), lists: self.iter().collect() }.serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>, const D: usize> Deserialize<'de> for Lists<T, D> {
    fn deserialize<R: Deserializer<'de>>(deserializer: R) -> Result<Self, R::Error> {
        let SavedLists::<Grid<D>, Vec<T>> { grid, lists } = Deserialize::deserialize(deserializer)?;
        let mut items = Vec::new();
        for (cell, list) in lists {
            let cell = grid.locate(cell).map_err(R::Error::custom)?;
            items.extend(list.into_iter().map(|item| (cell as u32, item)));
        }
        Ok(Self::new(grid, Table::of(grid.cells(), items).map_err(R::Error::custom)?))
    }
}

impl<T: Serialize, const D: usize> Serialize for Points<T, D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Geometry { extent, reach, wrapped, .. } = &self.geometry;
        let points = self.table.iter().flat_map(|(_, points)| points);
        let points = points.map(|(position, item)| (&position[..], item)).collect();
        SavedPoints { extent: &extent[..], reach: *reach, wrapped: *wrapped, points }
            .serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>, const D: usize> Deserialize<'de> for Points<T, D> {
    fn deserialize<R: Deserializer<'de>>(deserializer: R) -> Result<Self, R::Error> {
        let SavedPoints { extent, reach, wrapped, points } =
            Deserialize::deserialize(deserializer)?;
        let geometry = Geometry::new(axes(extent)?, reach, wrapped).map_err(R::Error::custom)?;
        let locate = |(position, item)| {
            let position = geometry.admit(axes(position)?).map_err(R::Error::custom)?;
            Ok((geometry.entry(position), (position, item)))
        };
        let points = points.into_iter().map(locate).collect::<Result<_, R::Error>>()?;
        let table = Table::of(geometry.table_size(), points).map_err(R::Error::custom)?;
        Ok(Self::new(geometry, table))
    }
}
