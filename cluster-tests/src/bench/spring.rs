//! One Spring app with and without the starter, each form on three instances.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures_util::future::try_join_all;

use super::Options;
use super::figures::{Series, Target, judge};
use super::http::Client;
use super::redis::Redis;
use super::system::dial;
use crate::harness::{Sample, SpringApps};

const USERS: usize = 300;
const CONNECTIONS: usize = 16;
/// The JVM's optimising compiler needs this long to reach full speed.
const WARM_UP: Duration = Duration::from_secs(40);

struct Form {
    name: &'static str,
    spring: SpringApps,
    /// Users and their cookies, three each, all on the first instance.
    sessions: Vec<(String, String)>,
    per_second: Series,
}

impl Form {
    async fn start(name: &'static str, spring: SpringApps, options: Options) -> Result<Self> {
        let (spring, mut admitted, mut sessions) = (spring.start().await?, Series::default(), Vec::new());
        for round in 0..options.rounds {
            admitted.0.push(spring.race(&format!("racer-{round}")).await?.len() as f64);
        }
        println!("{name}: of 30 racing logins at a limit of 3, it admits {admitted}");
        for user in (0..USERS * 3).map(|at| format!("user-{}", at % USERS)) {
            let cookie =
                spring.apps[0].log_in(&user).await?.context("a login below the limit was refused")?;
            sessions.push((user, cookie));
        }
        let form = Self { name, spring, sessions, per_second: Series::default() };
        form.requests_per_second(WARM_UP).await?;
        Ok(form)
    }

    async fn requests_per_second(&self, span: Duration) -> Result<f64> {
        let (began, answered) = (Instant::now(), Cell::new(0_u32));
        let client = async |_| -> Result<()> {
            let mut client = Client::new(dial(&self.spring.apps[0].address).await?, true, "");
            while began.elapsed() < span {
                let (user, cookie) = &self.sessions[rand::random_range(0..self.sessions.len())];
                client.visit(user, cookie).await?;
                answered.set(answered.get() + 1);
            }
            Ok(())
        };
        try_join_all((0..CONNECTIONS).map(client)).await?;
        Ok(f64::from(answered.get()) / began.elapsed().as_secs_f64())
    }
}

pub async fn run(options: Options) -> Result<()> {
    servlet(options).await?;
    webflux(options).await
}

async fn measure_in_turns(forms: &mut [Form], options: Options) -> Result<()> {
    for _ in 0..options.rounds {
        for form in &mut *forms {
            let rate = form.requests_per_second(options.turn).await?;
            form.per_second.0.push(rate);
        }
    }
    for Form { name, per_second, .. } in forms {
        println!("{name}: {per_second} authenticated requests a second");
    }
    Ok(())
}

async fn webflux(options: Options) -> Result<()> {
    let stock = SpringApps::lay_out(Sample::WebFlux, &["seatkeeper.enabled=false".into()])?;
    let starter = SpringApps::lay_out(Sample::WebFlux, &[])?.embedding_nodes()?;
    let mut forms = [
        Form::start("stock WebFlux", stock, options).await?,
        Form::start("WebFlux with the starter", starter, options).await?,
    ];
    measure_in_turns(&mut forms, options).await?;
    println!("WebFlux with the starter, over stock: {}", forms[1].per_second.over(&forms[0].per_second));
    Ok(())
}

async fn servlet(options: Options) -> Result<()> {
    let redis = Redis::start(false).await?;
    let (_, port) = redis.system.addresses[0].rsplit_once(':').context("no port")?;
    let with = |properties: &[&str]| {
        let all =
            ["server.tomcat.max-keep-alive-requests=-1"].iter().chain(properties).map(ToString::to_string);
        SpringApps::lay_out(Sample::Boot3, &Vec::from_iter(all))
    };
    let on_redis =
        ["seatkeeper.enabled=false", "spring.profiles.active=redis", &format!("sample.redis-port={port}")];
    let mut forms = [
        Form::start("stock Spring", with(&["seatkeeper.enabled=false"])?, options).await?,
        Form::start("Spring Session", with(&on_redis)?, options).await?,
        Form::start("the starter", with(&[])?.embedding_nodes()?, options).await?,
    ];
    measure_in_turns(&mut forms, options).await?;
    let [stock, session, starter] = forms.each_ref().map(|form| &form.per_second);
    judge("the starter, over stock Spring", &starter.over(stock), Target::AtLeast(0.9));
    judge("the starter, over Spring Session", &starter.over(session), Target::AtLeast(1.0));
    Ok(())
}
