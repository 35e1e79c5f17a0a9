//! A checksummed stream of items, for files that are written whole.
//!
//! After the header come blocks: a length, a CRC-32 and that many bytes of items. Each CRC continues
//! the one before, so no block can be dropped or moved. An empty block ends the stream.

use std::io::{self, Read, Write};

use super::codec::{Stored, take};
use super::header::{HEADER_BYTES, Kind, ReadError};

const BLOCK_BYTES: usize = 128 << 10;
/// A block may pass its usual size by one item, and the largest item is far below this.
const MAX_BLOCK_BYTES: usize = 4 << 20;

fn chain(previous: u32, block: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous);
    hasher.update(&(block.len() as u32).to_le_bytes());
    hasher.update(block);
    hasher.finalize()
}

#[derive(Debug)]
pub struct ItemWriter<W> {
    out: W,
    block: Vec<u8>,
    checksum: u32,
}

impl<W: Write> ItemWriter<W> {
    pub fn new(kind: Kind, mut out: W) -> io::Result<Self> {
        out.write_all(&kind.header())?;
        Ok(Self { out, block: Vec::new(), checksum: 0 })
    }

    pub fn push(&mut self, item: &impl Stored) -> io::Result<()> {
        item.put(&mut self.block);
        if self.block.len() >= BLOCK_BYTES { self.write_block() } else { Ok(()) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if !self.block.is_empty() {
            self.write_block()?;
        }
        self.write_block()?;
        self.out.flush()
    }

    fn write_block(&mut self) -> io::Result<()> {
        self.checksum = chain(self.checksum, &self.block);
        self.out.write_all([self.block.len() as u32, self.checksum].map(u32::to_le_bytes).as_flattened())?;
        self.out.write_all(&self.block)?;
        self.block.clear();
        Ok(())
    }
}

#[derive(Debug)]
pub struct ItemReader<R> {
    input: R,
    block: Vec<u8>,
    taken: usize,
    checksum: u32,
}

impl<R: Read> ItemReader<R> {
    pub fn new(kind: Kind, mut input: R) -> Result<Self, ReadError> {
        let mut header = [0; HEADER_BYTES];
        input.read_exact(&mut header)?;
        kind.check_header(&header)?;
        Ok(Self { input, block: Vec::new(), taken: 0, checksum: 0 })
    }

    /// The next item, or `None` once the stream has ended as a whole one does.
    pub fn item<T: Stored>(&mut self) -> Result<Option<T>, ReadError> {
        if self.taken == self.block.len() && !self.read_block()? {
            return Ok(None);
        }
        let mut rest = &self.block[self.taken..];
        let item = take(&mut rest).map_err(ReadError::damaged)?;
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
