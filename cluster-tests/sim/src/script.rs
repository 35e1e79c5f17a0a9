//! Waiting, for the futures that direct a run. Nothing wakes them: they are polled once every tick.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use crate::recorder;

/// Waits until `look` finds something, for at most `patience`.
pub async fn wait_for<T>(patience: Duration, mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = recorder::now() + patience;
    poll_fn(|_| match look() {
        None if recorder::now() < deadline => Poll::Pending,
        found => Poll::Ready(found),
    })
    .await
}

pub async fn sleep(span: Duration) {
    wait_for(span, || None::<()>).await;
}

/// Gives up on `future` after `patience`.
pub async fn within<T>(patience: Duration, future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    let mut cx = Context::from_waker(Waker::noop());
    wait_for(patience, || match future.as_mut().poll(&mut cx) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    })
    .await
}

/// Runs futures side by side.
pub async fn together<F: Future>(futures: impl IntoIterator<Item = F>) -> Vec<F::Output> {
    let mut futures = Vec::from_iter(futures.into_iter().map(|future| (Box::pin(future), None)));
    poll_fn(|cx| {
        for (future, output) in futures.iter_mut().filter(|(_, output)| output.is_none()) {
            if let Poll::Ready(done) = future.as_mut().poll(cx) {
                *output = Some(done);
            }
        }
        if futures.iter().all(|(_, output)| output.is_some()) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
    futures.into_iter().filter_map(|(_, output)| output).collect()
}
