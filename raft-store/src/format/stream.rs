//! A checksummed stream of items, for files that are written whole.
//!
//! After the header come blocks: a length, a CRC-32 and that many bytes of items. Each CRC continues
//! the one before, so no block can be dropped or moved. An empty block ends the stream.

use std::io::Read;

use super::codec::Stored;
use super::error::DecodeError;
use super::header::{HEADER_BYTES, Kind, ReadError};
use super::version::Format;

const BLOCK_BYTES: usize = 128 << 10;
/// A block may pass its usual size by one item, and the largest item is far below this.
const MAX_BLOCK_BYTES: usize = 4 << 20;

fn chain(previous: u32, block: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous);
    hasher.update(&(block.len() as u32).to_le_bytes());
    hasher.update(block);
    hasher.finalize()
}

/// A block's length and checksum.
const BLOCK_HEAD_BYTES: usize = 8;

/// Appends a block of encoded items, and returns the checksum that the next one continues.
fn put_block(previous: u32, items: &[u8], out: &mut Vec<u8>) -> u32 {
    let checksum = chain(previous, items);
    out.reserve(BLOCK_HEAD_BYTES + items.len());
    out.extend_from_slice([items.len() as u32, checksum].map(u32::to_le_bytes).as_flattened());
    out.extend_from_slice(items);
    checksum
}

/// A whole stream around items that are encoded already, and that fit one block.
pub fn seal(kind: Kind, format: Format, items: &[u8]) -> Vec<u8> {
    let mut stream = kind.header(format).to_vec();
    let checksum = if items.is_empty() { 0 } else { put_block(0, items, &mut stream) };
    put_block(checksum, &[], &mut stream);
    stream
}

/// The bytes of a stream, a block at a time. Items are encoded only as their block is asked for, so
/// the caller sets the pace and a large stream is never in memory.
#[derive(Debug)]
pub struct Chunks<I> {
    format: Format,
    header: Option<[u8; HEADER_BYTES]>,
    /// None once the empty block has been made.
    items: Option<I>,
    block: Vec<u8>,
    checksum: u32,
}

impl<I> Chunks<I> {
    pub fn new(kind: Kind, format: Format, items: I) -> Self {
        Self { format, header: Some(kind.header(format)), items: Some(items), block: Vec::new(), checksum: 0 }
    }
}

impl<I: Iterator<Item: Stored>> Iterator for Chunks<I> {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        self.block.clear();
        for item in self.items.as_mut()? {
            item.put(self.format, &mut self.block);
            if self.block.len() >= BLOCK_BYTES {
                break;
            }
        }
        if self.block.is_empty() {
            self.items = None;
        }
        let mut chunk = self.header.take().map_or_else(Vec::new, Vec::from);
        self.checksum = put_block(self.checksum, &self.block, &mut chunk);
        Some(chunk)
    }
}

#[derive(Debug)]
pub struct ItemReader<R> {
    format: Format,
    input: R,
    block: Vec<u8>,
    taken: usize,
    checksum: u32,
}

impl<R: Read> ItemReader<R> {
    pub fn new(kind: Kind, mut input: R) -> Result<Self, ReadError> {
        let mut header = [0; HEADER_BYTES];
        input.read_exact(&mut header)?;
        let format = kind.check_header(&header)?;
        Ok(Self { format, input, block: Vec::new(), taken: 0, checksum: 0 })
    }

    /// What the header says.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The next item, or `None` once the stream has ended as a whole one does.
    pub fn item<T: Stored>(&mut self) -> Result<Option<T>, ReadError> {
        self.item_with(T::take)
    }

    /// Like [`item`](Self::item), for a type whose bytes do not say which format they are in.
    pub fn item_with<T>(
        &mut self,
        take: impl FnOnce(&mut &[u8]) -> Result<T, DecodeError>,
    ) -> Result<Option<T>, ReadError> {
        if self.taken == self.block.len() && !self.read_block()? {
            return Ok(None);
        }
        let mut rest = &self.block[self.taken..];
        let item = take(&mut rest)?;
        self.taken = self.block.len() - rest.len();
        Ok(Some(item))
    }

    /// Checks the rest of the stream against its checksums without decoding it.
    pub fn verify(mut self) -> Result<(), ReadError> {
        while self.read_block()? {}
        Ok(())
    }

    fn read_block(&mut self) -> Result<bool, ReadError> {
        let mut head = [[0; 4]; 2];
        self.input.read_exact(head.as_flattened_mut())?;
        let [length, checksum] = head.map(u32::from_le_bytes);
        if length as usize > MAX_BLOCK_BYTES {
            return Err(ReadError::damaged("a block has an impossible length"));
        }
        self.block.resize(length as usize, 0);
        self.input.read_exact(&mut self.block)?;
        (self.taken, self.checksum) = (0, chain(self.checksum, &self.block));
        if self.checksum != checksum {
            return Err(ReadError::damaged("a block fails its checksum"));
        }
        if length == 0 && self.input.read(&mut [0])? > 0 {
            return Err(ReadError::damaged("it goes on after its end"));
        }
        Ok(length > 0)
    }
}
