//! Situations that an implementation is likely to get wrong.

macro_rules! sightings {
    ($($name:ident),* $(,)?) => {
        /// The reference notes these as it runs, to show what a set of programs covers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Sighting {
            $($name),*
        }

        impl Sighting {
            pub const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

sightings! {
    FourDeepOnOneSignal,
    FoldAgainstArrivalOrder,
    SeveralAnswers,
    Draw,
    BirthsAndDeaths,
    WorldWithoutEmission,

    AnswerUnderAbsentGuard,
    WatchFiresUnderAbsentGuard,
    ToggleUnderAbsentGuard,
    ComputationEndsUnderAbsentGuard,
    PauseHeldByGuard,
    TimeoutHeldByGuard,
    ControlResumes,

    BodyOutrunsWatch,
    NestedWatchesFireTogether,
    TimeoutExpires,
    KillOfWaiting,
    KillOfSleeping,
    KillOfComputing,
    KillOfHeld,
    KillOfUnstarted,
    KillOfPendingMember,

    ErrorStopsSiblings,
    ErrorWithNobodyLeftToStop,
    ErrorDiesWithItsCaller,
    SeveralErrors,

    SeveralSpawns,
    SpawnFromOutside,
    SpawnIntoOuterGroup,
    GroupKeptByPendingMember,
    GroupEndsAfterMembers,

    KeysListed,
    KeyRead,
    KeyKeptByHolder,
    KeyUsedAfterReclamation,

    DelayedEmissionAfterAnother,
    DelayedEmissionIntoWorld,
    LongAndShortDelaysMeet,
    LoopSendsAhead,
    ConditionMet,
    ConditionNotMet,

    MailBeforeItsOwner,
    MailForGoneOwner,
    LetterAfterLongDelay,
    LetterHeldByGuard,
    ClonesReceiveAtOnce,
    KillOfReceiver,

    PassedOverUnderGuard,
    ClaimMadeAgain,
    KillOfClaimant,
    UnitFreedAtClosure,
    Eviction,
    EvictionOfOneOfSeveral,
    BodyOutrunsEviction,
    StoreFull,
    ItemGoesBack,

    TurnRefusedInWonRace,
    TurnRefusedForRival,
    TurnUnderNestedRaces,

    PollOfPresentSignal,
    OperatorInCallback,
    OperatorInPayload,

    SeveralPanics,
    SecondEmissionHidesPanic,
}
