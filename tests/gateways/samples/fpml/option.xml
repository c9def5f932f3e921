<?xml version='1.0' encoding='UTF-8'?>
<requestClearing xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-11">
  <header>
    <messageId messageIdScheme="urn:example:message">M1</messageId>
    <sentBy>VENUE</sentBy>
  </header>
  <trade>
    <tradeHeader>
      <partyTradeIdentifier>
        <partyReference href="a"/>
        <tradeId tradeIdScheme="urn:example:trade">option-1</tradeId>
      </partyTradeIdentifier>
      <tradeDate id="traded">2025-06-02</tradeDate>
    </tradeHeader>
    <fxOption>
      <buyerPartyReference href="a"/>
      <sellerPartyReference href="b"/>
      <europeanExercise>
        <expiryDate>2025-09-10</expiryDate>
        <valueDate>2025-09-12</valueDate>
      </europeanExercise>
      <putCurrencyAmount>
        <currency>KRW</currency>
        <amount>1400000000</amount>
      </putCurrencyAmount>
      <callCurrencyAmount>
        <currency>USD</currency>
        <amount>1000000</amount>
      </callCurrencyAmount>
      <strike>
        <rate>1400</rate>
        <strikeQuoteBasis>PutCurrencyPerCallCurrency</strikeQuoteBasis>
      </strike>
      <premium>
        <payerPartyReference href="a"/>
        <receiverPartyReference href="b"/>
        <paymentDate>
          <adjustableDate>
            <unadjustedDate>2025-06-04</unadjustedDate>
            <dateAdjustments>
              <businessDayConvention>NONE</businessDayConvention>
            </dateAdjustments>
          </adjustableDate>
        </paymentDate>
        <paymentAmount>
          <currency>USD</currency>
          <amount>12500</amount>
        </paymentAmount>
      </premium>
      <cashSettlement>
        <settlementCurrency>USD</settlementCurrency>
        <rateSourceFixing>
          <settlementRateSource>
            <settlementRateOption>KRW02</settlementRateOption>
          </settlementRateSource>
          <fixingDate>
            <unadjustedDate>2025-09-10</unadjustedDate>
          </fixingDate>
        </rateSourceFixing>
      </cashSettlement>
    </fxOption>
  </trade>
  <party id="a">
    <partyId>HERON</partyId>
  </party>
  <party id="b">
    <partyId>OTTER</partyId>
  </party>
</requestClearing>
