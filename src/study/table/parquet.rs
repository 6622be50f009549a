//! Makes a Parquet file of a file of rows.
//!
//! Parquet cannot be read or continued without its footer, and needs the type of each column
//! before the first row, which `None` does not tell. So it is written when all rows are there.

use super::journal::Reader;
use super::log::sync_folder_of;
use super::rows::{Cells, Value, rows_in};
use crate::error::{Error, FileFault};
use crate::study::mark::{Mark, Type};
use crate::study::paths::with_suffix;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result as Written};
use parquet::file::{properties::WriterProperties, writer::SerializedFileWriter};
use parquet::schema::types::{ColumnPath, Type as Schema};
use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

/// The bytes of rows that make one row group, which is in memory whole.
const GROUP: usize = 4 << 20;
/// How many of a column's values are gathered at once.
const BATCH: usize = 4096;

/// Replaces `target`, whole or not at all. The caller has the lock, and so the draft is its own.
pub(super) fn publish(target: &Path, mark: &Mark, rows: Reader<'_>) -> Result<(), Error> {
    let draft = with_suffix(target, ".partial");
    let written = write(&draft, mark, rows).and_then(|()| Ok(fs::rename(&draft, target)?));
    sync_folder_of(target);
    written.map_err(|failure| {
        _ = fs::remove_file(&draft);
        let ParquetError::External(cause) = failure else {
            return Error::file(target, FileFault::Unwritable, failure);
        };
        let own = cause.downcast_ref::<Error>().cloned();
        own.unwrap_or_else(|| Error::file(target, FileFault::Unwritable, cause))
    })
}

fn write(path: &Path, mark: &Mark, mut rows: Reader<'_>) -> Written<()> {
    let mut settings = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let mut columns = Vec::new();
    for (name, &of) in mark.names.iter().zip(&mark.types) {
        columns.push(Arc::new(column(name, of)?));
        // Floats seldom repeat.
        let is_float = matches!(of, Type::F32 | Type::F64);
        settings = settings.set_column_dictionary_enabled(ColumnPath::from(&**name), !is_float);
    }
    let schema = Schema::group_type_builder("table").with_fields(columns).build()?;
    let file = File::create(path)?;
    let mut writer = SerializedFileWriter::new(&file, schema.into(), settings.build().into())?;
    while let Some(batch) =
        rows.next(GROUP).map_err(|error| ParquetError::External(error.into()))?
    {
        let (mut group, mut rows) = (writer.next_row_group()?, Vec::from_iter(rows_in(batch)));
        while let Some(mut column) = group.next_column()? {
            rows.chunks_mut(BATCH).try_for_each(|rows| write_cells(column.untyped(), rows))?;
            column.close()?;
        }
        group.close()?;
    }
    writer.close()?;
    Ok(file.sync_all()?)
}

fn column(name: &str, of: Type) -> Written<Schema> {
    let integer = |bits, is_signed| {
        let physical = if bits == 64 { Physical::INT64 } else { Physical::INT32 };
        (physical, Some(LogicalType::integer(bits, is_signed)))
    };
    let (physical, logical) = match of {
        Type::Empty => (Physical::INT32, Some(LogicalType::Unknown)),
        Type::Bool => (Physical::BOOLEAN, None),
        Type::I8 => integer(8, true),
        Type::I16 => integer(16, true),
        Type::I32 => integer(32, true),
        Type::I64 => integer(64, true),
        Type::U8 => integer(8, false),
        Type::U16 => integer(16, false),
        Type::U32 => integer(32, false),
        Type::U64 => integer(64, false),
        Type::F32 => (Physical::FLOAT, None),
        Type::F64 => (Physical::DOUBLE, None),
        // Parquet has no integer this wide, so it gets the digits.
        Type::I128 | Type::U128 | Type::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let column = Schema::primitive_type_builder(name, physical).with_logical_type(logical);
    column.with_repetition(Repetition::OPTIONAL).build()
}

/// Takes the next cell of each of `rows`. Unsigned integers are stored as their bits.
fn write_cells(column: &mut ColumnWriter<'_>, rows: &mut [Cells<'_>]) -> Written<()> {
    let bits = |value: Value<'_>| match value {
        Value::Signed(number) => Some(number),
        Value::Unsigned(number) => Some(number as i64),
        _ => None,
    };
    match column {
        ColumnWriter::Int32ColumnWriter(to) => gather(to, rows, |it| Some(bits(it)? as i32)),
        ColumnWriter::Int64ColumnWriter(to) => gather(to, rows, bits),
        ColumnWriter::BoolColumnWriter(to) => {
            gather(to, rows, |it| if let Value::Bool(value) = it { Some(value) } else { None })
        }
        ColumnWriter::FloatColumnWriter(to) => {
            gather(to, rows, |it| if let Value::F32(value) = it { Some(value) } else { None })
        }
        ColumnWriter::DoubleColumnWriter(to) => {
            gather(to, rows, |it| if let Value::F64(value) = it { Some(value) } else { None })
        }
        ColumnWriter::ByteArrayColumnWriter(to) => gather(to, rows, |value| match value {
            Value::Text(text) => Some(ByteArray::from(text.to_vec())),
            Value::WideSigned(number) => Some(number.to_string().into_bytes().into()),
            Value::WideUnsigned(number) => Some(number.to_string().into_bytes().into()),
            _ => None,
        }),
        _ => unreachable!("no column has another type"),
    }
}

fn gather<T: DataType>(
    column: &mut ColumnWriterImpl<'_, T>,
    rows: &mut [Cells<'_>],
    convert: impl Fn(Value<'_>) -> Option<T::T>,
) -> Written<()> {
    let (mut values, mut levels) = (Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len()));
    for cells in rows {
        let value = cells.next().and_then(|(_, value)| convert(value));
        levels.push(i16::from(value.is_some()));
        values.extend(value);
    }
    column.write_batch(&values, Some(&levels), None).map(drop)
}
