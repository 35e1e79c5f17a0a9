//! The client of Redis. The login script stands for a login, and one GET for a check.

use std::io::Write;

use anyhow::{Result, ensure};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::call::Call;

pub struct Client {
    stream: BufReader<TcpStream>,
    script: String,
    replicated: bool,
    line: String,
}

impl Client {
    pub fn new(stream: TcpStream, script: &str, replicated: bool) -> Self {
        Self { stream: BufReader::new(stream), script: script.into(), replicated, line: String::new() }
    }

    pub async fn call(&mut self, call: Call) -> Result<()> {
        let (Call::Login { principal, id } | Call::Check { principal, id, .. }) = call;
        let (principal, id, script) =
            (format!("user-{principal}"), format!("{id:032x}"), self.script.clone());
        if let Call::Check { .. } = call {
            self.send(&[&["GET", &id]]).await?;
            ensure!(self.reply().await? == principal, "{}", self.line);
            return Ok(());
        }
        let commands = [&["EVALSHA", &script, "1", &principal, &id][..], &["WAIT", "1", "5000"]];
        self.send(&commands[..1 + usize::from(self.replicated)]).await?;
        ensure!(self.reply().await? == "1", "{}", self.line);
        ensure!(
            !self.replicated || matches!(self.reply().await?, "1" | "2"),
            "no replica has it: {}",
            self.line
        );
        Ok(())
    }

    /// Sends a GET for each of the checks, and only then reads the answers.
    pub async fn check_all(&mut self, checks: &[Call]) -> Result<()> {
        let mut bytes = Vec::with_capacity(checks.len() * 64);
        for Call::Login { id, .. } | Call::Check { id, .. } in checks {
            write!(bytes, "*2\r\n$3\r\nGET\r\n$32\r\n{id:032x}\r\n")?;
        }
        self.stream.write_all(&bytes).await?;
        for Call::Login { principal, .. } | Call::Check { principal, .. } in checks {
            let owner = self.reply().await?.strip_prefix("user-").map(str::parse);
            ensure!(owner == Some(Ok(*principal)), "{}", self.line);
        }
        Ok(())
    }

    /// Sends the commands in one write.
    pub async fn send(&mut self, commands: &[&[&str]]) -> Result<()> {
        let mut bytes = Vec::with_capacity(256);
        for words in commands {
            write!(bytes, "*{}\r\n", words.len())?;
            words.iter().try_for_each(|word| write!(bytes, "${}\r\n{word}\r\n", word.len()))?;
        }
        Ok(self.stream.write_all(&bytes).await?)
    }

    /// Reads a number, or a string of one line.
    pub async fn reply(&mut self) -> Result<&str> {
        self.line.clear();
        self.stream.read_line(&mut self.line).await?;
        ensure!(
            self.line.starts_with(['+', ':', '$']) && !self.line.starts_with("$-"),
            "Redis said {:?}",
            self.line
        );
        if self.line.starts_with('$') {
            self.line.truncate(1);
            self.stream.read_line(&mut self.line).await?;
        }
        Ok(self.line[1..].trim_end())
    }
}
