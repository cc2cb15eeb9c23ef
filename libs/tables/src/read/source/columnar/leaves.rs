//! A table's columns, with each field of a struct as one of its own.

use arrow_array::{Array, ArrayRef, cast::AsArray, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, FieldRef, Schema};

use crate::read::source::Shape;

/// The key in a field's metadata by which a client marks a data frame's index.
const INDEX_MARK: &str = "samecluster:index";

pub(super) struct Leaf {
    /// Such as `address.town`.
    pub name: String,
    /// The position of its outermost column.
    pub root: usize,
    /// Its position in each struct on the way.
    steps: Vec<usize>,
    pub field: FieldRef,
}

impl Leaf {
    pub fn all(schema: &Schema) -> Vec<Self> {
        let mut leaves = Vec::new();
        for (root, field) in schema.fields().iter().enumerate() {
            Self { name: field.name().clone(), root, steps: Vec::new(), field: field.clone() }
                .flatten(&mut leaves);
        }
        leaves
    }

    fn flatten(self, leaves: &mut Vec<Self>) {
        let DataType::Struct(fields) = self.field.data_type() else { return leaves.push(self) };
        for (step, field) in fields.iter().enumerate() {
            let name = format!("{}.{}", self.name, field.name());
            let steps = [&self.steps[..], &[step]].concat();
            Self { name, root: self.root, steps, field: field.clone() }.flatten(leaves);
        }
    }

    /// An embedding's digits would be thousands of meaningless words.
    pub fn holds_vectors(&self) -> bool {
        use DataType::*;
        matches!(self.field.data_type(),
            List(item) | LargeList(item) | FixedSizeList(item, _) if item.data_type().is_floating())
    }

    pub fn shape(&self) -> Shape {
        match self.field.data_type() {
            _ if self.field.metadata().contains_key(INDEX_MARK) => Shape::Index,
            kind if kind.is_nested() => Shape::List,
            _ => Shape::Plain,
        }
    }

    /// Its values, which are null wherever a struct around them is.
    pub fn within(&self, mut array: ArrayRef) -> Result<ArrayRef, ArrowError> {
        for &step in &self.steps {
            let inner = array.as_struct().column(step);
            array = if array.null_count() == 0 || inner.data_type().is_null() {
                inner.clone()
            } else {
                let nulls = NullBuffer::union(array.nulls(), inner.nulls());
                make_array(inner.to_data().into_builder().nulls(nulls).build()?)
            };
        }
        Ok(array)
    }
}
